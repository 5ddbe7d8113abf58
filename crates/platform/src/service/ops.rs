//! The operations port: liveness and readiness probes, and Prometheus metrics.

use std::net::SocketAddr;

use actix_web::web::{self, Data};
use actix_web::{App, HttpResponse, HttpServer};
use anyhow::{Context, Result};

use super::context::Service;
use crate::metrics;

/// Serves on its own thread until the process exits, so it answers while a service drains.
pub(super) fn start(address: SocketAddr, service: Service) -> Result<()> {
    let service = Data::new(service);
    let app = move || {
        App::new()
            .app_data(service.clone())
            .route("/healthz", web::to(async || "ok\n"))
            .route("/readyz", web::to(readiness))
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

async fn readiness(service: Data<Service>) -> HttpResponse {
    if service.shutdown.is_cancelled() {
        HttpResponse::ServiceUnavailable().body("shutting down\n")
    } else if service.readiness.get() {
        HttpResponse::Ok().body("ready\n")
    } else {
        HttpResponse::ServiceUnavailable().body("waiting for PostgreSQL\n")
    }
}

async fn scrape(service: Data<Service>) -> HttpResponse {
    match metrics::render(service.readiness.get()) {
        Ok(text) => HttpResponse::Ok().content_type(prometheus::TEXT_FORMAT).body(text),
        Err(error) => {
            tracing::error!(%error, "cannot render the metrics");
            HttpResponse::InternalServerError().finish()
        }
    }
}
