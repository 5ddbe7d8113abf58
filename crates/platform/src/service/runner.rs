//! Sets the process up, and runs one service or both.

use std::path::Path;
use std::process::ExitCode;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result};
use tokio::sync::oneshot;
use tokio_util::sync::CancellationToken;

use super::context::Service;
use super::kind::ServiceKind;
use super::readiness::{Probes, Readiness};
use super::{logging, ops, process};
use crate::broker::{self, Broker};
use crate::crypto::install_crypto_provider;
use crate::settings::Settings;
use crate::{files, metrics, trace};

/// The exit code for a missing or bad setting, which is also clap's for a bad argument.
const EXIT_BAD_SETTINGS: u8 = 2;
/// As much as a main thread has.
const STACK_BYTES: usize = 8 << 20;

/// Reads the arguments, and runs `body` on a single-threaded runtime, where `spawn_local` works.
pub fn run(kind: ServiceKind, body: impl AsyncFnOnce(Service) -> Result<()>) -> ExitCode {
    run_process(kind, kind.parse_arguments().as_deref(), body)
}

/// Gives each service a thread and a runtime of its own. When one ends, the other is shut down.
pub fn run_both(
    config_file: Option<&Path>,
    api: impl AsyncFnOnce(Service) -> Result<()>,
    dispatcher: impl AsyncFnOnce(Service) -> Result<()> + Send + 'static,
) -> ExitCode {
    files::share_with_api();
    run_process(ServiceKind::Both, config_file, async |service| {
        let readiness = service.probes.services.last().cloned().unwrap_or_default();
        let (second, (report, reported)) =
            (Service { readiness, ..service.clone() }, oneshot::channel());
        std::thread::Builder::new()
            .name("dispatcher".into())
            .stack_size(STACK_BYTES)
            .spawn(move || report.send(block_on(run_service(second, dispatcher))))?;
        let api_outcome = run_service(service, api).await;
        api_outcome.and(reported.await.context("the dispatcher panicked")?)
    })
}

fn run_process(
    kind: ServiceKind,
    config_file: Option<&Path>,
    body: impl AsyncFnOnce(Service) -> Result<()>,
) -> ExitCode {
    process::disable_huge_pages();
    install_crypto_provider();
    let configure = || {
        anyhow::Ok((
            kind.load_settings(config_file)?,
            trace::Exporter::from_environment(kind.program())?,
        ))
    };
    let (settings, exporter) = match configure() {
        Ok(configured) => configured,
        Err(error) => {
            eprintln!("{}: {error:#}", kind.program());
            return ExitCode::from(EXIT_BAD_SETTINGS);
        }
    };
    logging::install(settings.log_format, settings.log_level, exporter.as_ref());

    let outcome = block_on(async { run_service(start(kind, settings)?, body).await });

    match &outcome {
        Ok(()) => tracing::info!("stopped"),
        Err(error) => tracing::error!(error = format!("{error:#}"), "stopped by an error"),
    }
    if let Some(exporter) = exporter {
        exporter.flush();
    }
    outcome.map_or(ExitCode::FAILURE, |()| ExitCode::SUCCESS)
}

fn block_on<T>(future: impl Future<Output = T>) -> T {
    let runtime = actix_web::rt::System::new();
    let outcome = runtime.block_on(future);
    // Dropping the runtime would block on any DNS look-up that hangs, and would stop timers that
    // the RabbitMQ client's threads still use.
    std::mem::forget(runtime);
    outcome
}

fn start(kind: ServiceKind, settings: Settings) -> Result<Service> {
    let stopping = process::shutdown_on_signal()?;
    let (version, open_file_limit) = (env!("CARGO_PKG_VERSION"), files::raise_limit());
    tracing::info!(service = kind.program(), version, open_file_limit, "starting");
    warn_about_allowed_subnets(&settings);
    settings.unknown_variables.iter().for_each(|unknown| tracing::warn!("{unknown}"));
    if kind.has_api() {
        metrics::init_api();
    }
    if kind.has_dispatcher() {
        metrics::init_dispatcher();
    }

    let (readiness, runs_both) = (Readiness::default(), kind == ServiceKind::Both);
    let services =
        [readiness.clone()].into_iter().chain(runs_both.then(Readiness::default)).collect();
    let probes = Probes { stopping: stopping.clone(), services, waits_for: "PostgreSQL" };
    ops::start(settings.ops_listen.unwrap_or(kind.default_ops_address()), probes.clone())?;
    let shutdown =
        delayed(stopping, if kind.has_api() { settings.shutdown_delay } else { Duration::ZERO });
    let broker = Broker::new(&settings, runs_both, shutdown.clone())?;
    Ok(Service { settings: Arc::new(settings), shutdown, readiness, probes, broker })
}

fn delayed(cause: CancellationToken, delay: Duration) -> CancellationToken {
    let effect = CancellationToken::new();
    let guard = effect.clone().drop_guard();
    tokio::spawn(async move {
        cause.cancelled().await;
        tokio::time::sleep(delay).await;
        drop(guard);
    });
    effect
}

async fn run_service(
    service: Service,
    body: impl AsyncFnOnce(Service) -> Result<()>,
) -> Result<()> {
    // Guards, so that a panic too stops the other service.
    let guards = [&service.probes.stopping, &service.shutdown].map(|it| it.clone().drop_guard());
    let outcome = body(service).await;
    drop(guards);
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
