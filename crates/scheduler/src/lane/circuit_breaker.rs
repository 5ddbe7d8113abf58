//! Pauses a lane whose requests fail even one at a time.
//!
//! When a pause ends, the breaker is half-open: the lane's window is 1, so one request probes the
//! receiver. A failure doubles the pause, and a response closes the breaker.
//!
//! The receiver may be rejecting only particular events. So pauses stay short until enough
//! different events have failed to confirm an outage, and even then a new event is tried early.

use std::time::{Duration, Instant};

use cablegram_core::{id::EventId, outage::CONFIRMING_EVENTS};

use super::backoff::Backoff;

const MAX_PAUSE: Duration = Duration::from_secs(60);
const MAX_UNCONFIRMED_PAUSE: Duration = Duration::from_secs(1);

/// A sign of overload.
#[derive(Clone, Copy)]
pub struct Failure {
    pub event: EventId,
    pub started: Instant,
    pub retry_after: Option<Duration>,
}

#[derive(Default)]
pub struct CircuitBreaker {
    probes: Backoff,
    /// Paces the early probes with new events, or a dead receiver would get every one.
    early_probes: Backoff,
    /// When the latest event arrived that no probe has tried.
    new_event_at: Option<Instant>,
    /// From the receiver's `Retry-After`, which nothing shortens.
    not_before: Option<Instant>,
    /// Since the last response, up to [`CONFIRMING_EVENTS`].
    failed_events: Vec<EventId>,
}

impl CircuitBreaker {
    pub fn count(&mut self, failure: Failure) {
        if !self.is_outage() && !self.failed_events.contains(&failure.event) {
            self.failed_events.push(failure.event);
        }
    }

    fn is_outage(&self) -> bool {
        self.failed_events.len() >= CONFIRMING_EVENTS
    }

    pub fn trip(&mut self, failure: Failure, now: Instant) {
        let max_pause = if self.is_outage() { MAX_PAUSE } else { MAX_UNCONFIRMED_PAUSE };
        self.probes.fail(now, max_pause);
        if self.new_event_at.take_if(|at| *at <= failure.started).is_some() {
            self.early_probes.fail(now, max_pause);
        }
        self.not_before = failure.retry_after.map(|wait| now + wait.min(MAX_PAUSE));
    }

    pub fn on_new_event(&mut self, now: Instant) {
        if !self.is_closed() {
            self.new_event_at = Some(now);
        }
    }

    pub fn close(&mut self) {
        *self = Self::default();
    }

    pub fn is_closed(&self) -> bool {
        !self.probes.has_failed()
    }

    /// The rest of the pause, while the breaker is open.
    pub fn open_for(&self, now: Instant) -> Option<Duration> {
        let mut pause = self.probes.remaining(now);
        if self.new_event_at.is_some() {
            pause = pause.min(self.early_probes.remaining(now));
        }
        pause.max(self.not_before.filter(|until| *until > now).map(|until| until - now))
    }
}
