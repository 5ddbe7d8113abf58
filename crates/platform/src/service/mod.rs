//! A service's start-up and graceful shutdown, from its arguments to its exit code.

mod context;
mod kind;
mod logging;
mod ops;
mod process;
mod relay;

use std::process::ExitCode;
use std::sync::Arc;

use anyhow::Result;

pub use self::context::{Readiness, Service};
pub use self::kind::ServiceKind;
use self::ops::Probes;
pub use self::relay::start_relay;
pub use crate::crypto::install_crypto_provider;
use crate::settings::Settings;
use crate::{broker, files, metrics, trace};

/// The exit code for a missing or bad setting, which is also clap's for a bad argument.
const EXIT_BAD_SETTINGS: u8 = 2;

/// Sets the process up and runs `body` on a single-threaded runtime, where `spawn_local` works.
pub fn run(kind: ServiceKind, body: impl AsyncFnOnce(Service) -> Result<()>) -> ExitCode {
    process::disable_huge_pages();
    let settings = match kind.load_settings() {
        Ok(settings) => settings,
        Err(error) => {
            eprintln!("{}: {error}", kind.program());
            return ExitCode::from(EXIT_BAD_SETTINGS);
        }
    };
    install_crypto_provider();
    let exporter = match trace::Exporter::from_environment(kind.program()) {
        Ok(exporter) => exporter,
        Err(error) => {
            eprintln!("{}: {error:#}", kind.program());
            return ExitCode::from(EXIT_BAD_SETTINGS);
        }
    };
    logging::install(settings.log_format, settings.log_level, exporter.as_ref());

    let runtime = actix_web::rt::System::new();
    let outcome = runtime.block_on(serve(kind, settings, body));
    // Dropping the runtime would block on any DNS look-up that hangs, and would stop timers that
    // the RabbitMQ client's threads still use.
    std::mem::forget(runtime);

    match &outcome {
        Ok(()) => tracing::info!("stopped"),
        Err(error) => tracing::error!(error = format!("{error:#}"), "stopped by an error"),
    }
    if let Some(exporter) = exporter {
        exporter.flush();
    }
    outcome.map_or(ExitCode::FAILURE, |()| ExitCode::SUCCESS)
}

async fn serve(
    kind: ServiceKind,
    settings: Settings,
    body: impl AsyncFnOnce(Service) -> Result<()>,
) -> Result<()> {
    let service = Service {
        settings: Arc::new(settings),
        shutdown: process::shutdown_on_signal()?,
        readiness: Readiness::default(),
    };
    let (version, open_file_limit) = (env!("CARGO_PKG_VERSION"), files::raise_limit());
    tracing::info!(service = kind.program(), version, open_file_limit, "starting");
    warn_about_allowed_subnets(&service.settings);
    service.settings.unknown_variables.iter().for_each(|unknown| tracing::warn!("{unknown}"));
    match kind {
        ServiceKind::Api => metrics::init_api(),
        ServiceKind::Dispatcher => metrics::init_dispatcher(),
    }
    let (shutdown, readiness) = (service.shutdown.clone(), service.readiness.clone());
    let probes = Probes { shutdown: shutdown.clone(), readiness, waits_for: "PostgreSQL" };
    ops::start(service.settings.ops_listen.unwrap_or(kind.default_ops_address()), probes)?;

    let outcome = body(service).await;
    shutdown.cancel();
    broker::wait_for_shutdown().await;
    outcome
}

fn warn_about_allowed_subnets(settings: &Settings) {
    if !settings.allowed_subnets.is_empty() {
        tracing::warn!(
            subnets = ?settings.allowed_subnets,
            "every org can send requests to the networks in CABLEGRAM_ALLOWED_SUBNETS and read the answers"
        );
    }
}
