//! The state that a running service shares with its health checks.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use tokio_util::sync::CancellationToken;

use crate::settings::Settings;

/// What a service's own code is given.
#[derive(Clone)]
pub struct Service {
    pub settings: Arc<Settings>,
    /// Cancelled by SIGTERM or SIGINT.
    pub shutdown: CancellationToken,
    pub readiness: Readiness,
}

/// What `/readyz` answers until shutdown begins. It starts as not ready.
#[derive(Clone, Debug, Default)]
pub struct Readiness(Arc<AtomicBool>);

impl Readiness {
    pub fn set(&self, ready: bool) {
        self.0.store(ready, Ordering::Relaxed);
    }

    pub fn get(&self) -> bool {
        self.0.load(Ordering::Relaxed)
    }
}
