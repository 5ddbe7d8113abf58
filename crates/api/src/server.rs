//! Runs the HTTP server, from start-up to the end of the drain.

use std::convert::Infallible;
use std::sync::LazyLock;
use std::time::Duration;

use actix_web::middleware::{NormalizePath, from_fn};
use actix_web::web::{self, Data};
use actix_web::{HttpResponse, HttpServer};
use anyhow::{Context, Result};
use cablegram_platform::metrics;
use cablegram_platform::service::{Readiness, Service};
use cablegram_store::Store;

use crate::app::App;
use crate::error::{ApiError, Code};
use crate::http::{Routes, edge};
use crate::{compat, native, openapi, portal};

/// Longer than the 60 s after which most load balancers drop an idle connection, so that they
/// never send on one that we are closing.
const KEEP_ALIVE: Duration = Duration::from_secs(75);
/// How long a client may take over a request's headers.
const HEAD_TIMEOUT: Duration = Duration::from_secs(10);
const DRAIN_SECONDS: u64 = 20;
const BACKLOG: u32 = 4096;
const PING_INTERVAL: Duration = Duration::from_secs(1);

pub static ROUTES: LazyLock<Routes> = LazyLock::new(|| {
    let mut routes = Routes::default();
    native::add_routes(&mut routes);
    compat::add_routes(&mut routes);
    openapi::add_routes(&mut routes);
    routes
});

pub async fn serve(service: Service) -> Result<()> {
    let app = Data::new(App::new(&service)?);
    let store = app.store.clone();
    let listen = service.settings.listen;
    let server = HttpServer::new(move || {
        actix_web::App::new()
            .app_data(app.clone())
            .configure(|config| ROUTES.mount(config))
            .configure(portal::mount)
            .default_service(web::to(no_such_route))
            .wrap(from_fn(edge))
            .wrap(NormalizePath::trim())
    })
    .keep_alive(KEEP_ALIVE)
    .client_request_timeout(HEAD_TIMEOUT)
    // Or the long poll of a client that has left would lease the next deliveries.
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
        Err(error) = watch_database(&store, &service.readiness) => Err(error),
    }
}

async fn no_such_route() -> HttpResponse {
    HttpResponse::from_error(ApiError::from(Code::NotFound))
}

/// Migrates, and from then on is ready for as long as PostgreSQL answers.
async fn watch_database(store: &Store, readiness: &Readiness) -> Result<Infallible> {
    store.migrate_when_reachable().await.context("cannot migrate")?;
    loop {
        let answer = store.ping().await;
        match &answer {
            Ok(_) if !readiness.get() => tracing::info!("ready"),
            Err(error) if readiness.get() => tracing::warn!(%error, "not ready"),
            _ => {}
        }
        readiness.set(answer.is_ok());
        let pool = store.pool_state();
        metrics::pool(pool.size, pool.idle, pool.waiting);
        tokio::time::sleep(PING_INTERVAL).await;
    }
}
