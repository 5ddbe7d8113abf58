//! Whether a process should be sent requests.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use actix_web::HttpResponse;
use tokio_util::sync::CancellationToken;

/// It starts as not ready.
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

#[derive(Clone)]
pub struct Probes {
    /// Cancelled by SIGTERM or SIGINT, at once.
    pub(super) stopping: CancellationToken,
    /// One for each service in the process.
    pub(super) services: Vec<Readiness>,
    /// What `/readyz` names while it is not ready.
    pub(super) waits_for: &'static str,
}

impl Probes {
    pub fn is_stopping(&self) -> bool {
        self.stopping.is_cancelled()
    }

    pub(super) fn is_ready(&self) -> bool {
        self.services.iter().all(Readiness::get)
    }

    /// The response to `/readyz`.
    pub fn readiness(&self) -> HttpResponse {
        if self.is_stopping() {
            HttpResponse::ServiceUnavailable().body("shutting down\n")
        } else if self.is_ready() {
            HttpResponse::Ok().body("ready\n")
        } else {
            HttpResponse::ServiceUnavailable().body(format!("waiting for {}\n", self.waits_for))
        }
    }
}
