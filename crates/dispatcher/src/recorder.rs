//! Writes attempts to PostgreSQL in batches, and keeps them in memory during an outage.

use std::{
    collections::{HashMap, HashSet},
    sync::Arc,
    time::Duration,
};

use cablegram_core::{diagnostics::AttemptReport, id::DeliveryId};
use cablegram_platform::{chore::Chore, metrics};
use cablegram_store::{StoreError, results};
use tokio::{
    sync::{Notify, mpsc},
    task::JoinHandle,
    time::{sleep, timeout},
};

use crate::{
    context::Context,
    events::{Event, EventSender},
};

/// How long results wait for a batch to fill. This delays history, but no delivery.
const LINGER: Duration = Duration::from_millis(50);
const MAX_BATCH: usize = 1000;
const RETRY_INTERVAL: Duration = Duration::from_millis(250);
/// With nothing to record, the recorder reports this often that it is alive.
const IDLE_INTERVAL: Duration = Duration::from_secs(30);

pub struct Entry {
    pub report: AttemptReport,
    /// Another delivery waits for this result, so it is written at once.
    pub unblocks_lane: bool,
    /// That delivery, if it is claimed already.
    pub successor: Option<DeliveryId>,
}

pub struct Recorder {
    /// Bounded by the scheduler, which stops claiming while too many results are unrecorded.
    entries: mpsc::UnboundedSender<Entry>,
    flush: Arc<Notify>,
    task: JoinHandle<()>,
}

impl Recorder {
    pub fn start(context: Arc<Context>, events: EventSender) -> Self {
        let (entries, queue) = mpsc::unbounded_channel();
        let flush = Arc::new(Notify::new());
        let task = tokio::spawn(record_in_batches(context, queue, Arc::clone(&flush), events));
        Self { entries, flush, task }
    }

    pub fn record(&self, entry: Entry) {
        if entry.unblocks_lane {
            self.flush.notify_one();
        }
        if self.entries.send(entry).is_err() {
            tracing::error!("the recorder has stopped; a delivery will be sent again");
        }
    }

    /// Waits until every result is recorded.
    pub async fn finish(self) {
        drop(self.entries);
        if let Err(error) = self.task.await {
            tracing::error!(%error, "the recorder failed");
        }
    }
}

async fn record_in_batches(
    context: Arc<Context>,
    mut queue: mpsc::UnboundedReceiver<Entry>,
    flush: Arc<Notify>,
    events: EventSender,
) {
    let mut chore = Chore::new("recording");
    loop {
        chore.succeeded();
        let Ok(received) = timeout(IDLE_INTERVAL, queue.recv()).await else { continue };
        let Some(first) = received else { return };
        if queue.len() < MAX_BATCH {
            tokio::select! {
                () = sleep(LINGER) => {}
                () = flush.notified() => {}
            }
        }
        let rest = std::iter::from_fn(|| queue.try_recv().ok());
        let mut attempts = Vec::new();
        let (mut unblocked, mut successors) = (Vec::new(), HashMap::new());
        for entry in std::iter::once(first).chain(rest).take(MAX_BATCH) {
            let claim = entry.report.attempt.claim;
            unblocked.extend(entry.unblocks_lane.then_some(claim));
            successors.extend(entry.successor.map(|successor| (claim.delivery_id, successor)));
            attempts.push(entry.report);
        }

        // Two commits would take longer than one, and an ordered webhook is waiting.
        let parts = if unblocked.is_empty() { split(&mut attempts) } else { vec![&attempts[..]] };
        let is_complete =
            record_with_retries(&context, parts, &successors, &events, &mut chore).await;
        events.send(Event::Recorded { count: attempts.len(), unblocked, is_complete });
    }
}

/// Separates the webhooks that had only first successes, which are cheaper to record. Each webhook's
/// results stay together and in order.
fn split(attempts: &mut [AttemptReport]) -> Vec<&[AttemptReport]> {
    let others = attempts.iter().filter(|report| !results::is_first_success(report));
    let with_others: HashSet<_> = others.map(|report| report.attempt.claim.webhook_id).collect();
    let has_others =
        |report: &AttemptReport| with_others.contains(&report.attempt.claim.webhook_id);
    attempts.sort_by_key(|report| !has_others(report));
    attempts.chunk_by(|a, b| has_others(a) == has_others(b)).collect()
}

/// Waits out an outage. If the database refuses the batch, it is bisected, so that one bad result
/// does not take the others with it. Returns whether all is known to be stored.
async fn record_with_retries(
    context: &Context,
    mut parts: Vec<&[AttemptReport]>,
    successors: &HashMap<DeliveryId, DeliveryId>,
    events: &EventSender,
    chore: &mut Chore,
) -> bool {
    let (mut is_stalled, mut is_complete) = (false, true);
    let Context { store, settings, .. } = context;
    while let Some(part) = parts.pop() {
        let recorded =
            results::record_runs(store, part, successors, &settings.retry_schedule).await;
        is_complete &= recorded.as_ref().is_ok_and(|recorded| recorded.is_complete);
        chore.report(&recorded, StoreError::is_outage);
        match recorded.map(|recorded| recorded.dropped) {
            Ok(0) => {}
            // A lost lease: ours expired, and another dispatcher has claimed the delivery since.
            // Its result counts and ours is dropped, so the receiver may have had a duplicate.
            Ok(late) => {
                metrics::late_results(late as u64);
                tracing::warn!(
                    late,
                    "results came after their leases had passed on, and were dropped"
                );
            }
            Err(error) if error.is_outage() => {
                if !is_stalled {
                    is_stalled = true;
                    tracing::warn!(%error, "holding results until PostgreSQL is back");
                    events.send(Event::RecordingStalled);
                }
                parts.push(part);
                sleep(RETRY_INTERVAL).await;
            }
            Err(error) => match part {
                [AttemptReport { attempt, .. }] => {
                    let delivery_id = attempt.claim.delivery_id;
                    tracing::error!(%error, %delivery_id, "a result was refused; the delivery will be sent again");
                }
                _ => parts.extend(part.chunks(part.len().div_ceil(2)).rev()),
            },
        }
    }
    is_complete
}
