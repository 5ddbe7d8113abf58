//! The scheduler's settings, and the deadlines that follow from them.

use std::time::{Duration, Instant};

/// How often the driver must pass [`Event::Tick`](crate::Event::Tick).
pub const TICK_INTERVAL: Duration = Duration::from_millis(250);

/// How long a claimed delivery may wait in its lane before it is released.
const MAX_WAIT_IN_LANE: Duration = Duration::from_secs(1);
/// The longest wait for a slot under a rate limit.
const MAX_SLOT_DELAY: Duration = Duration::from_secs(1);
/// The end of a lease is kept free for waiting for a connection, and for recording the result.
const LEASE_MARGIN: Duration = Duration::from_secs(2);

#[derive(Clone, Copy, Debug)]
pub struct Config {
    /// The most deliveries that are being claimed, waiting in a lane or in flight at one time.
    pub max_in_flight: usize,
    pub attempt_timeout: Duration,
}

impl Config {
    /// Covers the attempt, with as much again and 5 s for waiting in a lane and being recorded.
    pub fn lease_duration(&self) -> Duration {
        self.attempt_timeout * 2 + Duration::from_secs(5)
    }

    /// For deliveries whose claim has just returned. After a slow claim these may be in the past:
    /// the lease could expire during the attempt, which would allow a duplicate.
    pub(crate) fn deadlines(&self, requested_at: Instant, now: Instant) -> Deadlines {
        let send_by = requested_at + self.lease_duration() - self.attempt_timeout - LEASE_MARGIN;
        Deadlines { start_by: (send_by - MAX_SLOT_DELAY).min(now + MAX_WAIT_IN_LANE), send_by }
    }
}

#[derive(Clone, Copy)]
pub(crate) struct Deadlines {
    /// If the delivery has not left its lane by then, it is released.
    pub start_by: Instant,
    /// If its request has not begun by then, it is deferred.
    pub send_by: Instant,
}
