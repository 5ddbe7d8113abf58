//! A lane's concurrency window: how many requests its receiver may have at once.
//!
//! It follows TCP's congestion control: slow start, then additive increase and multiplicative
//! decrease (AIMD). Responses widen it, and signs of overload halve it. At a size of 1, a further
//! sign of overload trips the circuit breaker.

use std::time::{Duration, Instant};

use cablegram_core::{
    attempt::{Attempt, Outcome},
    status::{ErrorKind, LaneState},
};

use super::circuit_breaker::{CircuitBreaker, Failure};

const INITIAL_SIZE: f64 = 4.0;
/// The window stops growing at the size that carries this many requests a second at the receiver's
/// latency (Little's law), so a fast receiver gets no more connections than it needs.
const TARGET_RATE: f64 = 2500.0;
const MIN_CEILING: f64 = 32.0;
const MAX_CEILING: f64 = 512.0;
/// A request waits for the dispatcher's thread about this many times. Only the first is measured.
const THREAD_WAITS_PER_REQUEST: u32 = 4;

/// A lane may claim this much sending time beyond its window, so that claims come in batches.
const PREFETCH_TIME: Duration = Duration::from_millis(50);
const MAX_PREFETCH: f64 = 384.0;
/// Each delivery of a run also waits for a commit, and all must begin before they are released.
const MAX_RUN: f64 = 32.0;

pub struct Window {
    size: f64,
    /// Below this size each response adds 1. From there on, a whole window of responses does.
    slow_start_threshold: f64,
    /// A moving average of the response time; `None` until the first response.
    latency: Option<Duration>,
    /// The part of the latency spent inside this dispatcher. More connections would only add to it.
    queue_delay: Duration,
    /// When the window was last halved, or the breaker last tripped.
    backed_off_at: Option<Instant>,
    /// The latest result was a sign of overload.
    is_overloaded: bool,
    breaker: CircuitBreaker,
}

impl Default for Window {
    fn default() -> Self {
        Self {
            size: INITIAL_SIZE,
            slow_start_threshold: MAX_CEILING,
            latency: None,
            queue_delay: Duration::ZERO,
            backed_off_at: None,
            is_overloaded: false,
            breaker: CircuitBreaker::default(),
        }
    }
}

impl Window {
    /// How many requests may be in flight.
    pub fn size(&self, now: Instant) -> usize {
        if self.paused_for(now).is_some() { 0 } else { self.size as usize }
    }

    /// How many deliveries may be claimed beyond the window.
    pub fn prefetch(&self) -> usize {
        let Some(latency) = self.latency else { return 0 };
        (self.size * PREFETCH_TIME.div_duration_f64(latency)).min(MAX_PREFETCH) as usize
    }

    /// How many of an ordered webhook's deliveries may be claimed together.
    pub fn run_length(&self) -> usize {
        let fitting = self.latency.map_or(1.0, |latency| PREFETCH_TIME.div_duration_f64(latency));
        fitting.clamp(1.0, MAX_RUN) as usize
    }

    /// The receiver's latency, if it has responded and is not overloaded.
    pub fn healthy_latency(&self) -> Option<Duration> {
        self.latency.filter(|_| !self.is_overloaded)
    }

    /// Whether the receiver has failed without ever responding, or has tripped the breaker.
    pub fn is_known_to_fail(&self) -> bool {
        self.is_overloaded && (self.latency.is_none() || !self.breaker.is_closed())
    }

    /// Whether the next request is the circuit breaker's probe.
    pub fn is_probing(&self) -> bool {
        !self.breaker.is_closed()
    }

    pub fn on_new_event(&mut self, now: Instant) {
        self.breaker.on_new_event(now);
    }

    pub fn paused_for(&self, now: Instant) -> Option<Duration> {
        self.breaker.open_for(now)
    }

    pub fn state(&self, now: Instant) -> LaneState {
        if self.paused_for(now).is_some() {
            LaneState::Paused
        } else if self.is_overloaded || self.size < INITIAL_SIZE {
            LaneState::Throttled
        } else {
            LaneState::Healthy
        }
    }

    /// Takes note of how long a request waited for the dispatcher's thread before it began.
    pub fn observe_queue_delay(&mut self, waited: Duration) {
        self.queue_delay = moving_average(self.queue_delay, waited * THREAD_WAITS_PER_REQUEST);
    }

    /// Adapts to the outcome of a request. `in_flight` counts that request too.
    pub fn observe(&mut self, attempt: &Attempt, now: Instant, in_flight: usize) {
        let started = now.checked_sub(attempt.duration).unwrap_or(now);
        let failure = |retry_after| Failure { event: attempt.claim.event_id, started, retry_after };
        match attempt.outcome {
            Outcome::Answered { status: 429 | 502..=504, retry_after, .. } => {
                self.back_off(failure(retry_after), now);
            }
            Outcome::Answered { .. } => self.grow(attempt.duration, in_flight),
            // No request was made, so these say nothing about the receiver.
            Outcome::Unanswered { kind: ErrorKind::Blocked, .. } | Outcome::Skipped => {}
            Outcome::Unanswered { .. } => self.back_off(failure(None), now),
        }
    }

    fn grow(&mut self, response_time: Duration, in_flight: usize) {
        let latency =
            self.latency.map_or(response_time, |average| moving_average(average, response_time));
        self.latency = Some(latency);
        self.is_overloaded = false;
        self.breaker.close();

        let is_half_used = in_flight * 2 >= self.size as usize;
        if self.size < INITIAL_SIZE || (is_half_used && self.size < self.slow_start_threshold) {
            self.size += 1.0;
        } else if is_half_used {
            self.size += 1.0 / self.size;
        }

        let receiver_latency = latency.saturating_sub(self.queue_delay);
        let ceiling =
            (receiver_latency.as_secs_f64() * TARGET_RATE).clamp(MIN_CEILING, MAX_CEILING);
        if self.size > ceiling {
            // In small steps, so that one stall of the dispatcher does not collapse the window.
            self.size = (self.size - 2.0).max(ceiling);
        }
    }

    fn back_off(&mut self, failure: Failure, now: Instant) {
        self.breaker.count(failure);
        // Requests that were in flight together halve the window once, unless they fail with no
        // response in between. They never trip the breaker.
        let began_after_back_off = self.backed_off_at.is_none_or(|at| failure.started >= at);
        if began_after_back_off && self.size < 2.0 {
            self.breaker.trip(failure, now);
            self.backed_off_at = Some(now);
        } else if began_after_back_off || self.is_overloaded {
            self.size = (self.size / 2.0).max(1.0);
            if !self.is_overloaded {
                self.slow_start_threshold = self.size.max(MIN_CEILING / 2.0);
            }
            self.backed_off_at = Some(now);
        }
        self.is_overloaded = true;
    }
}

/// An exponentially weighted moving average, with the weight that TCP gives a round-trip time.
fn moving_average(average: Duration, sample: Duration) -> Duration {
    (average * 7 + sample) / 8
}

#[cfg(test)]
mod tests {
    use cablegram_core::{attempt::Claim, id::Id, outage::CONFIRMING_EVENTS};

    use super::*;

    /// An attempt of a new event.
    fn attempt(outcome: Outcome, duration: Duration) -> Attempt {
        let claim = Claim {
            delivery_id: Id::generate(),
            org_id: Id::generate(),
            webhook_id: Id::generate(),
            event_id: Id::generate(),
            lease: 0,
            number: 1,
            step: 0,
            urgent: false,
            scheduled: true,
            succeeded: false,
            is_notice: false,
        };
        Attempt { outcome, duration, ..Attempt::skipped(claim) }
    }

    /// A window, and a clock that each request moves on.
    struct Trial(Window, Instant);

    impl Trial {
        fn new() -> Self {
            Self(Window::default(), Instant::now())
        }

        fn answer(&mut self, status: u16, millis: u64) -> usize {
            let duration = Duration::from_millis(millis);
            self.1 += duration;
            let outcome = Outcome::Answered { status, excerpt: String::new(), retry_after: None };
            self.0.observe(&attempt(outcome, duration), self.1, 512);
            self.0.size(self.1)
        }
    }

    #[test]
    fn it_grows_to_what_the_latency_calls_for() {
        for (millis, ceiling) in [(1, 32), (100, 250), (2000, 512)] {
            let mut trial = Trial::new();
            assert_eq!((0..1000).map(|_| trial.answer(500, millis)).last(), Some(ceiling));
        }
    }

    #[test]
    fn it_does_not_grow_for_a_delay_that_is_the_dispatchers_own() {
        let mut trial = Trial::new();
        (0..100).for_each(|_| trial.0.observe_queue_delay(Duration::from_millis(24)));
        assert_eq!((0..1000).map(|_| trial.answer(200, 100)).last(), Some(32));
    }

    #[test]
    fn overload_narrows_it_to_a_probe_with_pauses_of_at_most_a_minute() {
        let mut trial = Trial::new();
        assert_eq!([trial.answer(429, 1), trial.answer(503, 1)], [2, 1]);
        assert_eq!(trial.0.state(trial.1), LaneState::Throttled);

        let mut pauses = Vec::new();
        for _ in 0..40 {
            assert_eq!(trial.answer(502, 1), 0);
            let pause = trial.0.paused_for(trial.1).unwrap();
            pauses.push(pause.as_millis());
            trial.1 += pause;
            assert_eq!(trial.0.size(trial.1), 1);
        }
        // Two events had failed before the first pause.
        let (unconfirmed, confirmed) = pauses.split_at(CONFIRMING_EVENTS - 3);
        assert!(unconfirmed.iter().all(|pause| *pause <= 1000));
        assert_eq!(confirmed[..3], [2000, 4000, 8000]);
        assert_eq!(pauses.last(), Some(&60_000));

        assert_eq!([trial.answer(200, 1), trial.answer(200, 1), trial.answer(200, 1)], [2, 3, 4]);
        assert_eq!(trial.0.state(trial.1), LaneState::Healthy);
    }

    #[test]
    fn a_new_event_ends_a_pause_unless_the_receiver_asked_for_it() {
        for retry_after in [None, Some(Duration::from_secs(30))] {
            let mut trial = Trial::new();
            (0..40).for_each(|_| _ = trial.answer(503, 1));
            let outcome = Outcome::Answered { status: 503, excerpt: String::new(), retry_after };
            trial.0.observe(&attempt(outcome, Duration::ZERO), trial.1, 1);

            trial.0.on_new_event(trial.1);

            assert_eq!(trial.0.paused_for(trial.1), retry_after);
        }
    }

    #[test]
    fn requests_that_fail_together_do_not_pause_the_lane() {
        let (mut window, duration) = (Window::default(), Duration::from_secs(10));
        let now = Instant::now() + duration;
        let timeout = Outcome::Unanswered { kind: ErrorKind::Timeout, detail: String::new() };
        (0..4).for_each(|_| window.observe(&attempt(timeout.clone(), duration), now, 4));
        assert_eq!(window.size(now), 1);
    }
}
