//! The dispatcher service: claims deliveries, sends them and records the results.
//!
//! The decisions are made by `cablegram-scheduler`, which does no I/O. This crate does the I/O:
//!
//! ```text
//! jobs, sweep ─▶ driver ◀─▶ scheduler
//!                 ▲  │ actions
//!          events │  ▼
//!                executor ─▶ claim, send, recorder
//! ```
//!
//! The driver never waits for the database or a receiver. Each action runs as a task of its own,
//! and reports back with an event. Housekeeping runs beside all this.
//!
//! Internal to Cablegram: its API may change in any release.

mod claim;
mod context;
mod driver;
mod events;
mod executor;
mod housekeeping;
mod leasing;
mod payloads;
mod recorder;
mod send;
mod sweep;

use std::{process::ExitCode, sync::Arc, time::Duration};

use anyhow::Result;
use cablegram_platform::service::{self, Service, ServiceKind};
use cablegram_scheduler::Scheduler;

use crate::{context::Context, executor::Executor};

const TIME_TO_FINISH: Duration = Duration::from_secs(5);

/// Runs `cablegram-dispatcher` until it is told to stop.
pub fn main() -> ExitCode {
    service::run(ServiceKind::Dispatcher, run)
}

pub async fn run(Service { settings, shutdown, readiness, broker, .. }: Service) -> Result<()> {
    let context = Arc::new(Context::new(settings)?);
    let Some(migrated) = shutdown.run_until_cancelled(context.store.migrate_when_reachable()).await
    else {
        return Ok(());
    };
    migrated?;

    let (events, inbox) = events::channel();
    let jobs = broker.start_consumer();
    let sweep = sweep::run(Arc::clone(&context), events.clone());
    tokio::spawn(shutdown.clone().run_until_cancelled_owned(sweep));
    let housekeeping = housekeeping::run(Arc::clone(&context), events.clone(), readiness);
    tokio::spawn(shutdown.clone().run_until_cancelled_owned(housekeeping));

    let config = context.scheduler_config();
    if config.max_in_flight < context.settings.max_in_flight {
        tracing::warn!(
            max_in_flight = config.max_in_flight,
            "the limit on open files allows fewer requests at once than CABLEGRAM_MAX_IN_FLIGHT"
        );
    }
    let scheduler = Scheduler::new(config);
    let executor = Executor::start(Arc::clone(&context), events);
    driver::run(scheduler, &executor, jobs, inbox, shutdown).await;
    executor.finish().await;
    context.tasks_to_finish.close();
    if tokio::time::timeout(TIME_TO_FINISH, context.tasks_to_finish.wait()).await.is_err() {
        tracing::warn!("stopping while the mail server is slow; a message may be sent twice");
    }
    Ok(())
}
