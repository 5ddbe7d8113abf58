//! Paces the attempts of a publisher or a consumer to connect, and logs each outage once.

use std::time::Duration;

use tokio::time::sleep;

use crate::metrics;

const MIN_BACKOFF: Duration = Duration::from_millis(100);
const MAX_BACKOFF: Duration = Duration::from_secs(2);

#[derive(Clone, Copy, strum::IntoStaticStr)]
#[strum(serialize_all = "lowercase")]
pub(super) enum Role {
    Publisher,
    Consumer,
}

pub(super) struct Reconnection {
    pub role: &'static str,
    /// What it connects to.
    peer: &'static str,
    backoff: Duration,
    is_connected: bool,
    last_logged_error: Option<String>,
}

impl Reconnection {
    pub fn new(peer: &'static str, role: Role) -> Self {
        let role = role.into();
        metrics::broker_connected(role, false);
        Self { role, peer, backoff: Duration::ZERO, is_connected: false, last_logged_error: None }
    }

    pub async fn back_off(&self) {
        sleep(self.backoff).await;
    }

    pub fn record_success(&mut self) {
        if !self.is_connected {
            tracing::info!(role = self.role, "connected to {}", self.peer);
            metrics::broker_connected(self.role, true);
            (self.is_connected, self.backoff, self.last_logged_error) =
                (true, Duration::ZERO, None);
        }
    }

    pub fn record_failure(&mut self, error: &anyhow::Error) {
        metrics::broker_connected(self.role, false);
        self.is_connected = false;
        self.backoff = (self.backoff * 2).clamp(MIN_BACKOFF, MAX_BACKOFF);
        let error = format!("{error:#}");
        if self.last_logged_error.as_ref() != Some(&error) {
            let Self { role, peer, .. } = self;
            tracing::warn!(
                role,
                error,
                "{peer} is unavailable; the sweep finds deliveries meanwhile"
            );
            self.last_logged_error = Some(error);
        }
    }
}
