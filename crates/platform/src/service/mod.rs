//! The life of a service's process, from its arguments to its exit code.

mod logging;
mod ops;
mod process;

use std::net::{Ipv4Addr, SocketAddr};
use std::path::PathBuf;
use std::process::ExitCode;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use anyhow::Result;
use clap::{Arg, Command, value_parser};
use tokio_util::sync::CancellationToken;

use crate::settings::{Settings, SettingsError};
use crate::{broker, metrics, trace};

/// The exit code for a missing or bad setting, which is also clap's for a bad argument.
const BAD_SETTINGS: u8 = 2;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ServiceKind {
    Api,
    Dispatcher,
}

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

/// Sets the process up and runs `body` on a single-threaded runtime, where `spawn_local` works.
pub fn run(kind: ServiceKind, body: impl AsyncFnOnce(Service) -> Result<()>) -> ExitCode {
    process::decline_huge_pages();
    let settings = match kind.load_settings() {
        Ok(settings) => settings,
        Err(error) => {
            eprintln!("{}: {error}", kind.program());
            return ExitCode::from(BAD_SETTINGS);
        }
    };
    install_crypto_provider();
    let exporter = match trace::Exporter::from_environment(kind.program()) {
        Ok(exporter) => exporter,
        Err(error) => {
            eprintln!("{}: {error:#}", kind.program());
            return ExitCode::from(BAD_SETTINGS);
        }
    };
    logging::install(&settings, exporter.as_ref());

    let runtime = actix_web::rt::System::new();
    let outcome = runtime.block_on(serve(kind, settings, body));
    // Dropping the runtime would wait for any name look-up that hangs, and would pull the timers
    // from under the broker client's threads.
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

/// Chooses the cryptography behind every TLS connection. Calling it again does nothing.
#[expect(deprecated, reason = "only because ring has no post-quantum key exchange")]
pub fn install_crypto_provider() {
    rustls::crypto::ring::default_provider().install_default().ok();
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
    tracing::info!(service = kind.program(), version = env!("CARGO_PKG_VERSION"), "starting");
    process::raise_open_file_limit();
    warn_of_allowed_subnets(&service.settings);
    metrics::start(kind);
    ops::start(service.settings.ops_listen.unwrap_or(kind.default_ops_address()), service.clone())?;

    let shutdown = service.shutdown.clone();
    let outcome = body(service).await;
    shutdown.cancel();
    broker::finished().await;
    outcome
}

fn warn_of_allowed_subnets(settings: &Settings) {
    if !settings.allowed_subnets.is_empty() {
        tracing::warn!(
            subnets = ?settings.allowed_subnets,
            "every org can send requests to the networks in CABLEGRAM_ALLOWED_SUBNETS and read the answers"
        );
    }
}

impl ServiceKind {
    fn program(self) -> &'static str {
        match self {
            Self::Api => "cablegram-api",
            Self::Dispatcher => "cablegram-dispatcher",
        }
    }

    fn default_ops_address(self) -> SocketAddr {
        match self {
            Self::Api => (Ipv4Addr::LOCALHOST, 9090).into(),
            Self::Dispatcher => (Ipv4Addr::LOCALHOST, 9091).into(),
        }
    }

    /// Exits the process after answering `--help` or `--version`.
    fn load_settings(self) -> Result<Settings, SettingsError> {
        let about = match self {
            Self::Api => "Cablegram's HTTP API and portal",
            Self::Dispatcher => "Signs and sends Cablegram's webhooks",
        };
        let config = Arg::new("config")
            .long("config")
            .value_name("FILE")
            .value_parser(value_parser!(PathBuf));
        let arguments = Command::new(self.program())
            .version(env!("CARGO_PKG_VERSION"))
            .about(about)
            .arg(config.help("A TOML file of settings, which the environment overrides"))
            .after_help("Each setting is also a variable, CABLEGRAM_<NAME>, or a file named by CABLEGRAM_<NAME>_FILE.\nRequired: DATABASE_URL, AMQP_URL, ENCRYPTION_KEY and, for the API, OPERATOR_KEY.")
            .get_matches();

        let settings =
            Settings::load(arguments.get_one::<PathBuf>("config").map(PathBuf::as_path))?;
        if self == Self::Api && settings.operator_key.is_none() {
            return Err(SettingsError::Missing("OPERATOR_KEY"));
        }
        Ok(settings)
    }
}
