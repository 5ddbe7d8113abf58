//! Gives `cablegram relay` the logs, probes, metrics and signals that the services have.

use std::net::{Ipv4Addr, SocketAddr};

use anyhow::Result;
use tokio_util::sync::CancellationToken;

use super::readiness::{Probes, Readiness};
use super::{logging, ops, process};
use crate::settings::RelaySettings;
use crate::{files, metrics};

const DEFAULT_OPS_PORT: u16 = 9092;

/// Returns a token that SIGTERM or SIGINT cancels, and what `/readyz` answers until then.
pub fn start_relay(settings: &RelaySettings) -> Result<(CancellationToken, Readiness)> {
    logging::install(settings.log_format, settings.log_level, None);
    let (version, open_file_limit) = (env!("CARGO_PKG_VERSION"), files::raise_limit());
    tracing::info!(service = "cablegram relay", version, open_file_limit, "starting");
    metrics::init_relay();
    let readiness = Readiness::default();
    let probes = Probes {
        stopping: process::shutdown_on_signal()?,
        services: vec![readiness.clone()],
        waits_for: "the outbox or the API",
    };
    let on_loopback = |port| SocketAddr::from((Ipv4Addr::LOCALHOST, port));
    match settings.ops_listen {
        Some(address) => ops::start(address, probes.clone())?,
        // A second relay on the same machine must start too.
        None => ops::start(on_loopback(DEFAULT_OPS_PORT), probes.clone()).or_else(|error| {
            tracing::warn!(error = format!("{error:#}"), "using a free port instead");
            ops::start(on_loopback(0), probes.clone())
        })?,
    }
    Ok((probes.stopping, readiness))
}
