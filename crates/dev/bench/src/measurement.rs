//! The result of one period of publishing, after all its deliveries have arrived.

use std::ops::Range;
use std::time::Duration;

use tokio::time::Instant;

use crate::figure::{self, Figure};
use crate::tracker::Arrival;

const LATE_AFTER: Duration = Duration::from_secs(1);

pub struct Measurement {
    /// From the first publish to the last arrival.
    period: Range<Instant>,
    /// Quickest first.
    arrivals: Vec<Arrival>,
}

impl Measurement {
    pub fn new(period: Range<Instant>, mut arrivals: Vec<Arrival>) -> Self {
        arrivals.sort_unstable_by_key(|arrival| arrival.latency);
        Self { period, arrivals }
    }

    /// The deliveries of the events that were due this long after the start.
    pub fn due_within(&self, part: Range<Duration>) -> Self {
        let period = self.period.start + part.start..self.period.start + part.end;
        let arrivals = self.arrivals.iter().filter(|arrival| period.contains(&arrival.due));
        Self { arrivals: arrivals.copied().collect(), period }
    }

    pub fn deliveries(&self) -> f64 {
        self.arrivals.len() as f64
    }

    pub fn rate(&self) -> f64 {
        self.deliveries() / (self.period.end - self.period.start).as_secs_f64()
    }

    /// How many deliveries took over [`LATE_AFTER`].
    pub fn late(&self) -> usize {
        self.arrivals.iter().filter(|arrival| arrival.latency > LATE_AFTER).count()
    }

    pub fn latency(&self) -> Vec<Figure> {
        [(figure::P50, 50), (figure::P99, 99), ("max ms", 100)]
            .map(|(name, percent)| Figure::new(name, self.percentile_ms(percent)))
            .into()
    }

    /// By nearest rank: the smallest latency that `percent` of the deliveries were within.
    pub fn percentile_ms(&self, percent: usize) -> f64 {
        let rank = (self.arrivals.len() * percent).div_ceil(100);
        let arrival = self.arrivals.get(rank.saturating_sub(1));
        arrival.map_or(f64::NAN, |arrival| arrival.latency.as_secs_f64() * 1000.0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Three seconds, in which the `n`th of 150 events is due after `20n` ms and takes `n` s.
    fn slowing_run() -> Measurement {
        let start = Instant::now();
        let arrival = |n: u64| Arrival {
            due: start + Duration::from_millis(20 * n),
            latency: Duration::from_secs(n),
        };
        Measurement::new(
            start..start + Duration::from_secs(3),
            (1..=150).rev().map(arrival).collect(),
        )
    }

    #[test]
    fn percentiles_are_by_nearest_rank() {
        let run = slowing_run();
        let percentiles = [50, 99, 100].map(|percent| run.percentile_ms(percent));
        assert_eq!((run.rate(), percentiles), (50.0, [75_000.0, 149_000.0, 150_000.0]));
        assert_eq!(run.late(), 149);
    }

    #[test]
    fn a_delivery_belongs_to_the_part_in_which_it_was_due_however_late_it_arrived() {
        let part = slowing_run().due_within(Duration::from_secs(1)..Duration::from_secs(2));
        assert_eq!((part.deliveries(), part.percentile_ms(100)), (50.0, 99_000.0));
    }
}
