//! How many requests a receiver is sent at once. As in TCP, answers widen the window and signs of
//! overload halve it. Past its narrowest it becomes a circuit breaker: one probe after each pause.

use std::time::Duration;

use cablegram_core::{
    attempt::Outcome,
    status::{ErrorKind, LaneState},
};
use tokio::time::Instant;

const INITIAL: f64 = 4.0;
/// The window grows to what carries this many requests a second at the receiver's latency, within
/// the two bounds, so that a quick receiver is not sent more connections than it needs.
const TARGET_RATE: f64 = 2500.0;
const NARROWEST_CEILING: f64 = 32.0;
const WIDEST_CEILING: f64 = 512.0;
/// About how often, in one request, a busy dispatcher keeps it waiting as long as it did at the start.
const QUEUES_A_REQUEST: u32 = 8;

const FIRST_PAUSE: Duration = Duration::from_millis(500);
const LONGEST_PAUSE: Duration = Duration::from_secs(60);

/// Deliveries may be claimed ahead of the window for this much sending, so that claims come in batches.
const CLAIM_AHEAD: Duration = Duration::from_millis(50);
const MAX_AHEAD: f64 = 384.0;

pub struct Window {
    size: f64,
    /// Above this the window grows by one for each window of answers, not for each answer.
    threshold: f64,
    /// A moving average over answers.
    latency: Option<Duration>,
    /// The part of that spent waiting in this dispatcher, which more connections would only add to.
    own_delay: Duration,
    /// When the window last shrank, or a pause began.
    backed_off_at: Option<Instant>,
    /// The latest result was a sign of overload.
    overloaded: bool,
    pauses: u32,
    paused_until: Option<Instant>,
}

impl Default for Window {
    fn default() -> Self {
        Self {
            size: INITIAL,
            threshold: WIDEST_CEILING,
            latency: None,
            own_delay: Duration::ZERO,
            backed_off_at: None,
            overloaded: false,
            pauses: 0,
            paused_until: None,
        }
    }
}

impl Window {
    /// How many requests may be in flight.
    pub fn size(&self, now: Instant) -> usize {
        if self.paused_for(now).is_some() { 0 } else { self.size as usize }
    }

    pub fn ahead(&self) -> usize {
        let rounds = |latency: Duration| CLAIM_AHEAD.div_duration_f64(latency);
        self.latency.map_or(0.0, |latency| (self.size * rounds(latency)).min(MAX_AHEAD)) as usize
    }

    /// None until the first answer, and while the receiver is overloaded.
    pub fn latency(&self) -> Option<Duration> {
        self.latency.filter(|_| !self.overloaded)
    }

    /// Whether the receiver has yet to fail, or has answered and not failed enough to be paused since.
    pub fn deserves_a_chance(&self) -> bool {
        !self.overloaded || (self.latency.is_some() && self.pauses == 0)
    }

    pub fn paused_for(&self, now: Instant) -> Option<Duration> {
        self.paused_until.filter(|until| *until > now).map(|until| until - now)
    }

    pub fn state(&self, now: Instant) -> LaneState {
        if self.paused_for(now).is_some() {
            LaneState::Paused
        } else if self.overloaded || self.size < INITIAL {
            LaneState::Throttled
        } else {
            LaneState::Healthy
        }
    }

    /// Learns how long a request waited for the dispatcher's thread before it began.
    pub fn note_queueing(&mut self, waited: Duration) {
        self.own_delay = (self.own_delay * 7 + waited * QUEUES_A_REQUEST) / 8;
    }

    /// Learns from a request that began at `started`, one of `in_flight`.
    pub fn observe(&mut self, outcome: &Outcome, started: Instant, now: Instant, in_flight: usize) {
        match outcome {
            Outcome::Answered { status: 429 | 502..=504, retry_after, .. } => {
                self.back_off(started, now, retry_after.unwrap_or_default());
            }
            Outcome::Answered { .. } => self.widen(now - started, in_flight),
            // The receiver was never asked.
            Outcome::Unanswered { kind: ErrorKind::Blocked, .. } | Outcome::Skipped => {}
            Outcome::Unanswered { .. } => self.back_off(started, now, Duration::ZERO),
        }
    }

    fn widen(&mut self, took: Duration, in_flight: usize) {
        let latency = self.latency.map_or(took, |average| (average * 7 + took) / 8);
        if self.size < INITIAL {
            self.size += 1.0;
        } else if in_flight * 2 >= self.size as usize {
            self.size += if self.size < self.threshold { 1.0 } else { 1.0 / self.size };
        }
        let at_receiver = latency.saturating_sub(self.own_delay);
        let ceiling =
            (at_receiver.as_secs_f64() * TARGET_RATE).clamp(NARROWEST_CEILING, WIDEST_CEILING);
        if self.size > ceiling {
            // By steps, so that one stall of the dispatcher does not undo a slow receiver's window.
            self.size = (self.size - 2.0).max(ceiling);
        }
        (self.latency, self.overloaded, self.pauses, self.paused_until) =
            (Some(latency), false, 0, None);
    }

    fn back_off(&mut self, started: Instant, now: Instant, retry_after: Duration) {
        let is_news = self.backed_off_at.is_none_or(|backed_off_at| started >= backed_off_at);
        if is_news && self.size < 2.0 {
            let pause = FIRST_PAUSE.saturating_mul(2_u32.saturating_pow(self.pauses));
            self.paused_until = Some(now + pause.max(retry_after).min(LONGEST_PAUSE));
            self.pauses = self.pauses.saturating_add(1);
            self.backed_off_at = Some(now);
        } else if is_news || self.overloaded {
            // Requests that were in flight together count once, unless nothing but failures come.
            self.size = (self.size / 2.0).max(1.0);
            if !self.overloaded {
                self.threshold = self.size.max(NARROWEST_CEILING / 2.0);
            }
            self.backed_off_at = Some(now);
        }
        self.overloaded = true;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A window, and a clock that each request moves on.
    struct Trial(Window, Instant);

    impl Trial {
        fn new() -> Self {
            Self(Window::default(), Instant::now())
        }

        fn answer(&mut self, status: u16, millis: u64) -> usize {
            let started = self.1;
            self.1 += Duration::from_millis(millis);
            let outcome = Outcome::Answered { status, excerpt: String::new(), retry_after: None };
            self.0.observe(&outcome, started, self.1, 512);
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
        (0..100).for_each(|_| trial.0.note_queueing(Duration::from_millis(12)));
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
        assert_eq!(pauses[..4], [500, 1000, 2000, 4000]);
        assert_eq!(pauses.last(), Some(&60_000));

        assert_eq!([trial.answer(200, 1), trial.answer(200, 1), trial.answer(200, 1)], [2, 3, 4]);
        assert_eq!(trial.0.state(trial.1), LaneState::Healthy);
    }

    #[test]
    fn requests_that_fail_together_do_not_pause_the_lane() {
        let (mut window, started) = (Window::default(), Instant::now());
        let now = started + Duration::from_secs(10);
        let timeout = Outcome::Unanswered { kind: ErrorKind::Timeout, detail: String::new() };
        (0..4).for_each(|_| window.observe(&timeout, started, now, 4));
        assert_eq!(window.size(now), 1);
    }
}
