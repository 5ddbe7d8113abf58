//! Polls PostgreSQL for the work that no job announces: retries that have become due, scheduled
//! events, expired leases, and jobs that the broker lost.

use std::{sync::Arc, time::Duration};

use cablegram_platform::chore::Chore;
use cablegram_scheduler::{DueWebhook, DueWork};
use cablegram_store::{
    StoreError,
    queue::{self, MAX_FULL_SWEEP_INTERVAL, Sweeper},
};
use tokio::time::{Instant, MissedTickBehavior, interval};

use crate::{
    context::Context,
    events::{Event, EventSender},
};

/// Full sweeps get one part in this many of the time. While they are quick, every sweep is one.
const FULL_SWEEP_TIME_DIVISOR: u32 = 20;

pub async fn run(context: Arc<Context>, events: EventSender) {
    let mut ticks = interval(context.settings.sweep_interval);
    ticks.set_missed_tick_behavior(MissedTickBehavior::Delay);
    let (mut chore, mut full_chore) = (Chore::new("sweep"), Chore::new("full_sweep"));
    let mut sweeper = Sweeper::default();
    let (mut next_full_sweep, mut last_duration) = (Instant::now(), Duration::ZERO);
    loop {
        ticks.tick().await;
        let started = Instant::now();
        let swept = if started < next_full_sweep {
            sweeper.partial(&context.store).await
        } else {
            let swept = sweeper.full(&context.store).await;
            full_chore.report(&swept, StoreError::is_outage);
            // The quicker of two, so that one stall of the database postpones nothing.
            let duration = started.elapsed().min(last_duration);
            last_duration = started.elapsed();
            next_full_sweep =
                started + (duration * FULL_SWEEP_TIME_DIVISOR).min(MAX_FULL_SWEEP_INTERVAL);
            swept
        };
        chore.report(&swept, StoreError::is_outage);
        if let Ok(found) = swept
            && !found.is_empty()
        {
            events.send(Event::Swept(found.into_iter().map(for_scheduler).collect()));
        }
    }
}

fn for_scheduler(due: queue::DueWebhook) -> DueWebhook {
    let queue::DueWebhook { webhook_id, org_id, revision, work } = due;
    let work = match work {
        queue::DueWork::Scheduled { from } => DueWork::Scheduled { from },
        queue::DueWork::Urgent => DueWork::Urgent,
    };
    DueWebhook { webhook_id, org_id, revision, work }
}
