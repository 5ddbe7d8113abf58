//! What the requests to all webhooks share.

use std::{
    sync::Arc,
    time::{Duration, Instant},
};

use anyhow::{Context, Result};
use cablegram_core::endpoint::Branding;
use cablegram_egress::{Failure, Network, TokenCache};
use cablegram_platform::{
    metrics::{self, LocalFault},
    settings::Settings,
};
use parking_lot::Mutex;

/// An outage fails requests by the thousand.
const FAULT_LOG_INTERVAL: Duration = Duration::from_secs(10);

pub struct Sender {
    pub(super) brand: String,
    pub(super) branding: Branding,
    pub(super) network: Arc<Network>,
    pub(super) tokens: TokenCache,
    fault_logged_at: Mutex<Option<Instant>>,
}

impl Sender {
    pub fn new(settings: &Settings) -> Result<Self> {
        Ok(Self {
            brand: settings.brand.clone(),
            branding: Branding::new(&settings.brand)
                .context("CABLEGRAM_BRAND cannot name a header")?,
            network: Arc::new(Network::new(settings)?),
            tokens: TokenCache::default(),
            fault_logged_at: Mutex::default(),
        })
    }

    pub fn connection_limit(&self) -> usize {
        self.network.connection_limit()
    }

    pub(super) fn report_local_fault(&self, cause: LocalFault, error: &Failure) {
        metrics::local_fault(cause);
        let mut logged_at = self.fault_logged_at.lock();
        if logged_at.is_none_or(|at| at.elapsed() >= FAULT_LOG_INTERVAL) {
            *logged_at = Some(Instant::now());
            let cause: &str = cause.into();
            tracing::warn!(cause, %error, "a fault on our side is holding deliveries back");
        }
    }
}
