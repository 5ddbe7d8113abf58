//! What a service's own code is given.

use std::sync::Arc;

use tokio_util::sync::CancellationToken;

use super::readiness::{Probes, Readiness};
use crate::broker::Broker;
use crate::settings::Settings;

#[derive(Clone)]
pub struct Service {
    pub settings: Arc<Settings>,
    /// Cancelled by SIGTERM or SIGINT: for an API, after `SHUTDOWN_DELAY`.
    pub shutdown: CancellationToken,
    /// This service's own.
    pub readiness: Readiness,
    /// The whole process's.
    pub probes: Probes,
    pub broker: Broker,
}
