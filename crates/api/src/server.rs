//! Runs the HTTP server, from start-up to graceful shutdown.

use std::convert::Infallible;
use std::rc::Rc;
use std::time::Duration;

use actix_web::HttpServer;
use actix_web::middleware::{NormalizePath, from_fn};
use actix_web::web::Data;
use anyhow::{Context, Result};
use cablegram_application::App;
use cablegram_application::fairness::Database;
use cablegram_platform::chore::Chore;
use cablegram_platform::service::{Readiness, Service};
use cablegram_platform::{files, metrics};
use cablegram_store::StoreError;

use crate::http::{answer_probes, handle_request};
use crate::openapi::ApiDocs;
use crate::route_table::ROUTES;

/// Longer than load balancers keep an idle connection, so that they never send on one that we are
/// closing. Google's keep one the longest, for 600 s.
const KEEP_ALIVE: Duration = Duration::from_secs(620);
/// How long a client may take to send a request's headers.
const HEADER_TIMEOUT: Duration = Duration::from_secs(10);
const DRAIN_SECONDS: u64 = 20;
/// actix-web's default.
const MAX_CONNECTIONS_PER_WORKER: usize = 25_000;
const BACKLOG: u32 = 4096;
const READINESS_INTERVAL: Duration = Duration::from_secs(1);

pub async fn serve(service: Service) -> Result<()> {
    let app = Data::new(App::new(&service)?);
    let docs = Data::new(ApiDocs::new(&ROUTES, service.settings.public_url.clone()));
    let db = app.db.clone();
    let listen = service.settings.listen;
    let probes = service.probes.clone();
    let workers = std::thread::available_parallelism().map_or(1, usize::from);
    let server = HttpServer::new(move || {
        let probes = Rc::new(probes.clone());
        actix_web::App::new()
            .app_data(app.clone())
            .app_data(docs.clone())
            .configure(|config| ROUTES.mount(config))
            .configure(cablegram_portal::mount)
            .wrap(from_fn(|request, next| handle_request(&ROUTES, request, next)))
            .wrap(from_fn(move |request, next| answer_probes(Rc::clone(&probes), request, next)))
            .wrap(NormalizePath::trim())
    })
    .workers(workers)
    // Further clients wait in the backlog, and leave files for the database, the probes and a dispatcher.
    .max_connections(
        (files::available_sockets(&service.settings) / workers)
            .clamp(1, MAX_CONNECTIONS_PER_WORKER),
    )
    .keep_alive(KEEP_ALIVE)
    .client_request_timeout(HEADER_TIMEOUT)
    // Otherwise a disconnected client's long poll would go on, and lease deliveries.
    .h1_allow_half_closed(false)
    .tcp_nodelay(true)
    .backlog(BACKLOG)
    .shutdown_signal(service.shutdown.clone().cancelled_owned())
    .shutdown_timeout(DRAIN_SECONDS)
    .bind(listen)
    .with_context(|| format!("CABLEGRAM_LISTEN: cannot listen on {listen}"))?;
    for address in server.addrs() {
        tracing::info!(server = "api", %address, "listening");
    }

    tokio::select! {
        drained = server.run() => Ok(drained?),
        Err(error) = watch_database(&db, &service.readiness) => Err(error),
    }
}

/// Runs the migrations, then reports the service ready for as long as the database is.
async fn watch_database(db: &Database, readiness: &Readiness) -> Result<Infallible> {
    let store = db.unshared();
    store.migrate_when_reachable().await.context("cannot migrate")?;
    let mut chore = Chore::new("readiness");
    loop {
        let check = store.check_ready().await;
        chore.report(&check, StoreError::is_outage);
        match &check {
            Ok(()) if !readiness.get() => tracing::info!("ready"),
            Err(error) if readiness.get() => tracing::warn!(%error, "not ready"),
            _ => {}
        }
        readiness.set(check.is_ok());
        metrics::pool(metrics::Pool::Api, db.state());
        tokio::time::sleep(READINESS_INTERVAL).await;
    }
}
