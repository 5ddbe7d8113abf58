//! The event loop: passes events and the time to the scheduler, and its actions to the executor.

use std::{
    pin::pin,
    time::{Duration, Instant},
};

use cablegram_core::id::{DeliveryId, OrgId, WebhookId};
use cablegram_platform::broker::Job;
use cablegram_scheduler::{Announcement, DueWork, Scheduler, TICK_INTERVAL};
use tokio::{
    sync::mpsc,
    time::{MissedTickBehavior, interval},
};
use tokio_util::sync::CancellationToken;

use crate::{
    events::{Event, EventReceiver},
    executor::Executor,
    send::{Payload, Target},
};

const MAX_EVENTS_PER_TURN: usize = 1024;
/// How far the API's clock may be ahead of the database's. Beyond it, some deliveries wait for a sweep.
const CLOCK_SKEW: Duration = Duration::from_millis(100);

/// Runs until shutdown, and then until the requests in flight have ended.
pub async fn run(
    mut scheduler: Scheduler<Target, Payload>,
    executor: &Executor,
    mut jobs: mpsc::Receiver<Vec<Job>>,
    mut inbox: EventReceiver,
    shutdown: CancellationToken,
) {
    let mut ticks = interval(TICK_INTERVAL);
    ticks.set_missed_tick_behavior(MissedTickBehavior::Delay);
    let mut shutdown = pin!(shutdown.cancelled());
    let mut is_shutting_down = false;
    let mut events = Vec::new();

    while !scheduler.is_finished() {
        tokio::select! {
            _ = inbox.recv_many(&mut events, MAX_EVENTS_PER_TURN) => {}
            Some(jobs) = jobs.recv() => events.extend(jobs.into_iter().map(event_from_job)),
            _ = ticks.tick() => events.push(Event::Tick),
            () = &mut shutdown, if !is_shutting_down => {
                is_shutting_down = true;
                events.push(Event::Shutdown);
            }
        }
        let now = Instant::now();
        for event in events.drain(..) {
            scheduler.handle(event, now);
        }
        while let Some(action) = scheduler.poll_action(now) {
            executor.execute(action, now);
        }
    }
}

fn event_from_job(job: Job) -> Event {
    let deliveries: Vec<_> = job.delivery_ids.into_iter().map(DeliveryId::from_uuid).collect();
    // A delivery's id holds the time at which it was made, and it falls due after that.
    let created_at = deliveries.iter().min().map(|id| id.created_at()).unwrap_or_default();
    let work = match job.urgent {
        true => DueWork::Urgent,
        false => DueWork::Scheduled { from: created_at - CLOCK_SKEW },
    };
    Event::Announced(Announcement {
        webhook_id: WebhookId::from_uuid(job.webhook_id),
        org_id: job.org_id.map(OrgId::from_uuid),
        deliveries,
        work,
    })
}
