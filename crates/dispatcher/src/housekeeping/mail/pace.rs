//! When an org may be mailed next. Notices wait meanwhile, and then go together.

use std::time::Duration;

use cablegram_store::mail::Schedule;
use chrono::{DateTime, TimeDelta, Utc};

const MESSAGES_PER_DAY: usize = 10;
const DAY: TimeDelta = TimeDelta::days(1);
/// Longer than a step of the chore that raises notices.
const MIN_GATHERING: Duration = Duration::from_secs(2);
const MAX_GATHERING: Duration = Duration::from_secs(10);
const MAX_WAIT_AFTER_FAILURE: Duration = Duration::from_secs(60);
const MAX_WAIT_AFTER_DEFERRAL: Duration = Duration::from_hours(1);

#[derive(Clone, Copy)]
pub struct Pace {
    /// How long a first notice waits for others.
    pub gathering: Duration,
}

impl Pace {
    pub fn new(disable_after: Duration) -> Self {
        Self { gathering: (disable_after / 20).clamp(MIN_GATHERING, MAX_GATHERING) }
    }

    /// The wait doubles with each of the day's messages, so that webhooks which fail one after another
    /// do not use them all up at once.
    pub fn after_message(self, schedule: &Schedule, now: DateTime<Utc>) -> (Schedule, Duration) {
        let recent = schedule.sent_at.iter().copied().filter(|time| *time > now - DAY);
        let sent_at: Vec<_> = recent.chain([now]).collect();
        let wait = match sent_at.len().checked_sub(MESSAGES_PER_DAY) {
            Some(oldest) => (sent_at[oldest] + DAY - now).to_std().unwrap_or_default(),
            None => self.doubled(sent_at.len() as u32),
        };
        (Schedule { sent_at, failures: 0 }, wait)
    }

    pub fn after_failure(self, schedule: &Schedule) -> (Schedule, Duration) {
        self.back_off(schedule, MAX_WAIT_AFTER_FAILURE)
    }

    pub fn after_deferral(self, schedule: &Schedule) -> (Schedule, Duration) {
        self.back_off(schedule, MAX_WAIT_AFTER_DEFERRAL)
    }

    fn back_off(self, schedule: &Schedule, limit: Duration) -> (Schedule, Duration) {
        let wait = self.doubled(schedule.failures.unsigned_abs()).min(limit);
        (Schedule { failures: schedule.failures.saturating_add(1), ..schedule.clone() }, wait)
    }

    fn doubled(self, times: u32) -> Duration {
        self.gathering.saturating_mul(2_u32.saturating_pow(times))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_org_that_always_has_notices_gets_ten_messages_in_any_day() {
        let pace = Pace::new(Duration::from_hours(120));
        let (mut schedule, mut times) = (Schedule::default(), vec![DateTime::UNIX_EPOCH]);
        for sent in 0..50 {
            let wait;
            (schedule, wait) = pace.after_message(&schedule, times[sent]);
            times.push(times[sent] + wait);
        }
        assert_eq!(times[1..4].iter().map(DateTime::timestamp).collect::<Vec<_>>(), [20, 60, 140]);
        assert_eq!(times[10] - times[0], DAY);
        assert!(times.windows(11).all(|eleven| eleven[10] - eleven[0] >= DAY));
    }

    #[test]
    fn a_failure_counts_against_nothing_and_its_wait_is_bounded() {
        let (pace, failing) =
            (Pace::new(Duration::MAX), Schedule { sent_at: vec![], failures: 99 });
        assert_eq!(pace.after_failure(&Schedule::default()).1, MAX_GATHERING);
        let expected = Schedule { sent_at: vec![], failures: 100 };
        assert_eq!(pace.after_failure(&failing), (expected, MAX_WAIT_AFTER_FAILURE));
    }
}
