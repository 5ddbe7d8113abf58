//! A running sender between the load generator and the receiver, and the ways to measure it.

use std::time::Duration;

use anyhow::{Context, Result, bail, ensure};
use tokio::time::{Instant, sleep};

use crate::lab::Lab;
use crate::load::{Load, Pace};
use crate::receiver::Receiver;
use crate::report::{Figure, names};
use crate::senders::Deployment;

const WARM_UP: Duration = Duration::from_secs(1);
/// How long nothing may happen before what is missing counts as lost.
const PATIENCE: Duration = Duration::from_secs(60);

pub struct Rig {
    pub deployment: Deployment,
    pub receiver: Receiver,
    load: Load,
}

/// A spell of publishing, all of whose deliveries have arrived.
pub struct Run {
    /// From the first publish to the last arrival.
    elapsed: Duration,
    /// One for each distinct delivery, shortest first.
    latencies: Vec<Duration>,
}

impl Rig {
    /// Each request's event should reach `fan_out` of the receiver's measured URLs.
    pub fn new(
        deployment: Deployment,
        receiver: Receiver,
        requests: Vec<Vec<u8>>,
        fan_out: u32,
    ) -> Self {
        let ledger = receiver.ledger().clone();
        let load = Load { api: deployment.api, requests: requests.into(), fan_out, ledger };
        Self { deployment, receiver, load }
    }

    /// Opens connections and fills caches, as any sender in service has.
    pub async fn warm_up(&self, pace: Pace) -> Result<()> {
        self.run(pace, WARM_UP).await?;
        self.await_records().await
    }

    pub async fn run(&self, pace: Pace, duration: Duration) -> Result<Run> {
        let start = self.load.publish(pace, duration).await?;
        let awaited = async || Ok(self.load.ledger.borrow().awaited);
        count_down("deliveries never arrived", Duration::from_millis(10), awaited).await?;

        let mut ledger = self.load.ledger.borrow_mut();
        if let Some(fault) = &ledger.fault {
            bail!("{fault}");
        }
        let Some(end) = ledger.last_arrival.take() else {
            bail!("no event was accepted: {}", ledger.last_refusal.as_deref().unwrap_or_default());
        };
        let mut latencies = std::mem::take(&mut ledger.latencies);
        latencies.sort_unstable();
        Ok(Run { elapsed: end - start, latencies })
    }

    /// Waits until the sender's history holds an attempt for every request that the receiver got.
    pub async fn await_records(&self) -> Result<()> {
        let unrecorded = async || {
            let recorded = self.deployment.recorded_attempts().await?;
            Ok(self.load.ledger.borrow().requests.saturating_sub(recorded))
        };
        count_down("attempts were never recorded", Duration::from_millis(100), unrecorded).await
    }

    /// The most memory that each service has held, and all of them together.
    pub fn peak_memory(&self) -> Vec<Figure> {
        let services = self.deployment.services.iter();
        let mut figures: Vec<_> = services
            .filter_map(|service| {
                Some(Figure::new(names::memory(service.name), service.peak_memory()?))
            })
            .collect();
        if !figures.is_empty() {
            let total = figures.iter().map(|figure| figure.value).sum();
            figures.push(Figure::new(names::TOTAL_MEMORY, total));
        }
        figures
    }

    /// Checks the sender's history, owns up to anything irregular, and stops the sender.
    pub async fn finish(self, lab: &Lab) -> Result<()> {
        self.await_records().await?;
        let ledger = self.load.ledger.take();
        if let Some(reason) = ledger.last_refusal {
            lab.say(&format!(
                "note: {} publishes were refused, the last: {reason}",
                ledger.refused
            ));
        }
        if ledger.requests > ledger.delivered {
            let repeats = ledger.requests - ledger.delivered;
            lab.say(&format!("note: {repeats} requests were repeats, and do not count"));
        }
        self.deployment.stop(lab).await.context("stopping the sender")
    }
}

impl Run {
    pub fn deliveries(&self) -> f64 {
        self.latencies.len() as f64
    }

    pub fn rate(&self) -> f64 {
        self.deliveries() / self.elapsed.as_secs_f64()
    }

    pub fn latency(&self) -> Vec<Figure> {
        [("p50 ms", 50), (names::P99, 99), ("max ms", 100)]
            .map(|(name, percent)| Figure::new(name, self.percentile_ms(percent)))
            .into()
    }

    /// By nearest rank: the smallest latency that `percent` of the deliveries were within.
    pub fn percentile_ms(&self, percent: usize) -> f64 {
        let rank = (self.latencies.len() * percent).div_ceil(100);
        let latency = self.latencies.get(rank.saturating_sub(1));
        latency.map_or(f64::NAN, |latency| latency.as_secs_f64() * 1000.0)
    }
}

/// Waits for `missing` to reach zero, for as long as it keeps falling.
pub async fn count_down(
    complaint: &str,
    interval: Duration,
    missing: impl AsyncFn() -> Result<u64>,
) -> Result<()> {
    let (mut fewest, mut since) = (u64::MAX, Instant::now());
    loop {
        match missing().await? {
            0 => return Ok(()),
            count if count < fewest => (fewest, since) = (count, Instant::now()),
            count => ensure!(since.elapsed() < PATIENCE, "{count} {complaint}"),
        }
        sleep(interval).await;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn percentiles_are_by_nearest_rank() {
        let latencies = (1..=150).map(Duration::from_secs).collect();
        let run = Run { elapsed: Duration::from_secs(3), latencies };
        let percentiles = [50, 99, 100].map(|percent| run.percentile_ms(percent));
        assert_eq!((run.rate(), percentiles), (50.0, [75_000.0, 149_000.0, 150_000.0]));
    }
}
