//! Reports how a background loop is doing, in metrics and in the log.

use std::fmt::Display;
use std::time::{Duration, Instant};

use crate::metrics;

/// A chore that keeps failing is logged this often.
const LOG_INTERVAL: Duration = Duration::from_secs(30);

/// One background loop. Its name is the `chore` label of its metrics.
pub struct Chore {
    name: &'static str,
    failures_in_a_row: u32,
    logged_at: Option<Instant>,
}

impl Chore {
    pub fn new(name: &'static str) -> Self {
        metrics::chore_failures(name, 0);
        Self { name, failures_in_a_row: 0, logged_at: None }
    }

    /// Call after every step. An outage, such as a timeout, is a warning; anything else is an error.
    pub fn report<T, E: Display>(&mut self, result: &Result<T, E>, is_outage: fn(&E) -> bool) {
        match result {
            Ok(_) => self.succeeded(),
            Err(error) => self.failed(error, is_outage(error)),
        }
    }

    pub fn succeeded(&mut self) {
        metrics::chore_succeeded(self.name);
        let failures = std::mem::take(&mut self.failures_in_a_row);
        if failures > 0 {
            tracing::info!(chore = self.name, failures, "a chore works again");
        }
    }

    fn failed(&mut self, error: &dyn Display, is_outage: bool) {
        metrics::chore_failures(self.name, 1);
        self.failures_in_a_row = self.failures_in_a_row.saturating_add(1);
        let (chore, failures) = (self.name, self.failures_in_a_row);
        if failures > 1 && self.logged_at.is_some_and(|at| at.elapsed() < LOG_INTERVAL) {
            return;
        }
        self.logged_at = Some(Instant::now());
        if is_outage {
            tracing::warn!(chore, failures, %error, "a chore failed");
        } else {
            tracing::error!(chore, failures, %error, "a chore failed");
        }
    }
}
