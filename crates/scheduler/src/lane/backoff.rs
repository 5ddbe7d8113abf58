//! A pause that doubles with each failure.

use std::time::{Duration, Instant};

const FIRST_PAUSE: Duration = Duration::from_millis(500);

#[derive(Default)]
pub struct Backoff {
    /// The latest pause, and when it ends. `None` if nothing has failed.
    pause: Option<(Duration, Instant)>,
}

impl Backoff {
    pub fn fail(&mut self, now: Instant, max_pause: Duration) {
        let pause = self.pause.map_or(FIRST_PAUSE, |(pause, _)| pause * 2).min(max_pause);
        self.pause = Some((pause, now + pause));
    }

    pub fn reset(&mut self) {
        self.pause = None;
    }

    pub fn has_failed(&self) -> bool {
        self.pause.is_some()
    }

    /// The rest of the pause, if it has not ended.
    pub fn remaining(&self, now: Instant) -> Option<Duration> {
        self.pause.filter(|(_, until)| *until > now).map(|(_, until)| until - now)
    }
}
