//! Decides when to store a lane's state, which the API shows as its webhook's `state`.

use std::time::{Duration, Instant};

use cablegram_core::{id::WebhookId, status::LaneState};

use super::window::Window;

const REFRESH_INTERVAL: Duration = Duration::from_secs(10);
/// A report expires, so that a dispatcher that dies leaves no webhook shown as throttled.
const REPORT_TTL: Duration = Duration::from_secs(30);

/// A lane's state, as the time for which it holds. With neither time, the lane is healthy.
pub struct LaneReport {
    pub webhook_id: WebhookId,
    pub paused_for: Option<Duration>,
    pub throttled_for: Option<Duration>,
}

pub struct Reporter {
    reported_state: LaneState,
    reported_at: Instant,
}

impl Reporter {
    pub fn new(now: Instant) -> Self {
        Self { reported_state: LaneState::Healthy, reported_at: now }
    }

    /// A report, if the state has changed or the last report of trouble needs refreshing.
    pub fn poll(
        &mut self,
        webhook_id: WebhookId,
        window: &Window,
        last_activity: Instant,
        now: Instant,
    ) -> Option<LaneReport> {
        let state = window.state(now);
        let is_healthy = state == LaneState::Healthy;
        let is_stale =
            || last_activity > self.reported_at || now - self.reported_at > REFRESH_INTERVAL;
        if state == self.reported_state && (is_healthy || !is_stale()) {
            return None;
        }
        self.reported_state = state;
        self.reported_at = now;
        Some(LaneReport {
            webhook_id,
            paused_for: window.paused_for(now),
            throttled_for: (!is_healthy).then_some(REPORT_TTL),
        })
    }
}
