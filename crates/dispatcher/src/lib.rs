//! Claims deliveries, sends them and records what happened.
//!
//! ```text
//! jobs, sweeps ─▶ scheduler ─▶ claim ─▶ lane ─▶ send ─▶ recorder
//!                     ▲                           │         │
//!                     └────────── signals ────────┴─────────┘
//! ```
//!
//! The scheduler owns every lane and never waits. All that does wait runs as a task of its own and
//! reports back with a signal. Housekeeping runs beside them.

mod claim;
mod housekeeping;
mod lanes;
mod recorder;
mod scheduler;
mod send;
mod sweep;

use std::{process::ExitCode, sync::Arc, time::Duration};

use anyhow::Result;
use cablegram_core::cipher::Cipher;
use cablegram_platform::{
    broker,
    service::{self, Service, ServiceKind},
    settings::Settings,
};
use cablegram_store::Store;
use secrecy::ExposeSecret;
use tokio::{sync::mpsc, time::timeout};

use crate::{recorder::Recorder, scheduler::Scheduler, send::Network};

/// What the dispatcher's tasks share.
struct Context {
    settings: Arc<Settings>,
    store: Store,
    cipher: Cipher,
    network: Network,
}

impl Context {
    /// Time for an attempt, and as much again and more for waiting in a lane and being recorded.
    fn lease(&self) -> Duration {
        self.settings.attempt_timeout * 2 + Duration::from_secs(5)
    }
}

pub fn main() -> ExitCode {
    service::run(ServiceKind::Dispatcher, run)
}

async fn run(Service { settings, shutdown, readiness }: Service) -> Result<()> {
    let store = Store::connect(
        settings.database_url.expose_secret(),
        settings.database_pool_size,
        settings.database_timeout,
    )?;
    let context = Arc::new(Context {
        store,
        cipher: settings.cipher()?,
        network: Network::new(&settings)?,
        settings,
    });
    let Some(migrated) = shutdown.run_until_cancelled(context.store.migrate_when_reachable()).await
    else {
        return Ok(());
    };
    migrated?;

    let (signals, inbox) = mpsc::unbounded_channel();
    let jobs = broker::consume(&context.settings, shutdown.clone());
    let (recorder, recording) = Recorder::start(context.store.clone(), signals.clone());
    let sweeping = sweep::forever(Arc::clone(&context), signals.clone());
    tokio::spawn(shutdown.clone().run_until_cancelled_owned(sweeping));
    let housekeeping = housekeeping::forever(Arc::clone(&context), signals.clone(), readiness);
    tokio::spawn(shutdown.clone().run_until_cancelled_owned(housekeeping));

    Scheduler::new(Arc::clone(&context), recorder, signals).run(jobs, inbox, shutdown).await;
    if timeout(context.settings.database_timeout, recording).await.is_err() {
        tracing::warn!("some results could not be recorded; their deliveries will be sent again");
    }
    Ok(())
}
