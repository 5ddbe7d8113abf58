//! The operations port: liveness and readiness probes, and Prometheus metrics.

use std::net::SocketAddr;

use actix_web::web::{self, Data};
use actix_web::{App, HttpResponse, HttpServer};
use anyhow::{Context, Result};

use super::readiness::Probes;
use crate::metrics;

/// Serves on its own thread until the process exits, so it answers while a service drains.
pub(super) fn start(address: SocketAddr, probes: Probes) -> Result<()> {
    let probes = Data::new(probes);
    let app = move || {
        App::new()
            .app_data(probes.clone())
            .route("/healthz", web::to(async || "ok\n"))
            .route("/readyz", web::to(async |probes: Data<Probes>| probes.readiness()))
            .route("/metrics", web::to(scrape))
    };
    let server = HttpServer::new(app)
        .workers(1)
        .disable_signals()
        .bind(address)
        .with_context(|| format!("CABLEGRAM_OPS_LISTEN: cannot listen on {address}"))?;
    for address in server.addrs() {
        tracing::info!(server = "ops", %address, "listening");
    }
    tokio::spawn(server.run());
    Ok(())
}

async fn scrape(probes: Data<Probes>) -> HttpResponse {
    match metrics::render(probes.is_ready()) {
        Ok(text) => HttpResponse::Ok().content_type(prometheus::TEXT_FORMAT).body(text),
        Err(error) => {
            tracing::error!(%error, "cannot render the metrics");
            HttpResponse::InternalServerError().finish()
        }
    }
}
