//! Runs one chore in a loop, and paces it by how long its steps take.

use std::fmt::Display;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use cablegram_platform::chore::Chore;
use cablegram_store::StoreError;
use tokio::time::{Instant, sleep};

const MIN_PAUSE: Duration = Duration::from_millis(20);
const PAUSE_WHEN_BLOCKED: Duration = Duration::from_millis(200);
const PAUSE_AFTER_FAILURE: Duration = Duration::from_secs(1);
/// A step this slow was probably waiting, not working.
const MAX_REST: Duration = Duration::from_secs(10);
const MAX_REST_WHEN_BLOATED: Duration = Duration::from_secs(120);

/// How a step ended, which decides when the next one runs.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Next {
    MoreWork,
    /// More work of a kind that every publish adds to, so too long a rest lets it grow without end.
    Behind,
    /// There may be work, but this step found none that it could do.
    Blocked,
    Idle,
}

impl Next {
    pub fn more_work_if(has_more: bool) -> Self {
        if has_more { Self::MoreWork } else { Self::Idle }
    }
}

/// How long a chore rests, for each unit of time that its step took.
#[derive(Clone, Copy)]
pub enum Pace<'a> {
    /// Not at all.
    Steady,
    /// So that it takes half of one connection's time while it has work, 80% while it is behind,
    /// and 3% while it has none.
    Yielding,
    /// Likewise, and 2% in any case while the flag says that the queue is full of dead rows.
    WalksQueue(&'a AtomicBool),
}

pub struct Schedule<'a> {
    /// The `chore` label of its metrics.
    pub name: &'static str,
    pub idle_interval: Duration,
    pace: Pace<'a>,
    has_run: AtomicBool,
}

impl<'a> Schedule<'a> {
    pub fn new(name: &'static str, idle_interval: Duration, pace: Pace<'a>) -> Self {
        Self { name, idle_interval, pace, has_run: AtomicBool::new(false) }
    }

    /// Whether this replica has finished a step.
    pub fn has_run(&self) -> bool {
        self.has_run.load(Ordering::Relaxed)
    }

    /// The rest that a step has earned by taking `elapsed`.
    pub fn rest_after(&self, next: Next, elapsed: Duration) -> Duration {
        let (rest, limit) = match (self.pace, next) {
            (Pace::Steady, _) => return Duration::ZERO,
            (Pace::WalksQueue(is_bloated), _) if is_bloated.load(Ordering::Relaxed) => {
                (elapsed.saturating_mul(50), MAX_REST_WHEN_BLOATED)
            }
            (_, Next::Behind) => (elapsed / 4, MAX_REST),
            (_, Next::MoreWork) => (elapsed, MAX_REST),
            (_, Next::Blocked) => (elapsed.saturating_mul(10), MAX_REST),
            (_, Next::Idle) => (elapsed.saturating_mul(30), MAX_REST),
        };
        rest.min(limit)
    }

    pub async fn repeat<Step>(&self, step: impl Fn() -> Step)
    where
        Step: Future<Output = Result<Next, StoreError>>,
    {
        self.repeat_judging(step, StoreError::is_outage).await;
    }

    /// For a chore that has other errors than the store's.
    pub async fn repeat_judging<Step, E>(&self, step: impl Fn() -> Step, is_outage: fn(&E) -> bool)
    where
        Step: Future<Output = Result<Next, E>>,
        E: Display,
    {
        let mut chore = Chore::new(self.name);
        loop {
            let started = Instant::now();
            let result = step().await;
            chore.report(&result, is_outage);
            self.has_run.store(true, Ordering::Relaxed);
            let (next, least) = match result {
                Ok(next @ (Next::MoreWork | Next::Behind)) => (next, MIN_PAUSE),
                Ok(next @ Next::Blocked) => (next, PAUSE_WHEN_BLOCKED),
                Ok(next @ Next::Idle) => (next, self.idle_interval),
                Err(_) => (Next::Blocked, PAUSE_AFTER_FAILURE),
            };
            sleep(self.rest_after(next, started.elapsed()).max(least)).await;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_chore_that_walks_a_bloated_queue_rests_fifty_times_as_long_as_it_works() {
        let is_bloated = AtomicBool::new(false);
        let schedule = Schedule::new("test", Duration::ZERO, Pace::WalksQueue(&is_bloated));
        let rests = || {
            [Next::Behind, Next::MoreWork, Next::Blocked, Next::Idle]
                .map(|next| schedule.rest_after(next, Duration::from_millis(500)).as_millis())
        };
        assert_eq!(rests(), [125, 500, 5_000, 10_000]);
        is_bloated.store(true, Ordering::Relaxed);
        assert_eq!(rests(), [25_000; 4]);
    }
}
