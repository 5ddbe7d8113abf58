//! Writes finished attempts to PostgreSQL in batches, and holds them while it is away.

use std::{
    sync::{
        Arc,
        atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed},
    },
    time::Duration,
};

use cablegram_core::{attempt::Attempt, id::WebhookId};
use cablegram_platform::metrics;
use cablegram_store::{Store, results};
use tokio::{
    sync::{Notify, mpsc},
    task::JoinHandle,
    time::{sleep, timeout},
};

use crate::scheduler::{Signal, Signals};

/// How long results gather. Only history waits for this, not a receiver.
const LINGER: Duration = Duration::from_millis(50);
const MAX_BATCH: usize = 1000;
/// With this many results unrecorded, nothing more is claimed.
const MAX_HELD: usize = 8000;
const RETRY_PAUSE: Duration = Duration::from_millis(250);

#[derive(Default)]
struct Shared {
    held: AtomicUsize,
    in_outage: AtomicBool,
    hurry: Notify,
}

struct Entry {
    attempt: Attempt,
    unblocks_lane: bool,
}

pub struct Recorder {
    entries: mpsc::UnboundedSender<Entry>,
    shared: Arc<Shared>,
}

impl Recorder {
    /// The task ends once the recorder is dropped and all that it was given is recorded.
    pub fn start(store: Store, signals: Signals) -> (Self, JoinHandle<()>) {
        let (entries, waiting) = mpsc::unbounded_channel();
        let shared = Arc::<Shared>::default();
        let task = tokio::spawn(record_in_batches(store, waiting, Arc::clone(&shared), signals));
        (Self { entries, shared }, task)
    }

    /// `unblocks_lane` says that another delivery waits for this result to be recorded.
    pub fn record(&self, attempt: Attempt, unblocks_lane: bool) {
        self.shared.held.fetch_add(1, Relaxed);
        if unblocks_lane {
            self.shared.hurry.notify_one();
        }
        let _ = self.entries.send(Entry { attempt, unblocks_lane });
    }

    /// Whether claiming must wait. After an outage the held results go first, since their leases
    /// may have run out, and claiming those deliveries again would send them twice.
    pub fn is_behind(&self) -> bool {
        self.shared.in_outage.load(Relaxed) || self.shared.held.load(Relaxed) >= MAX_HELD
    }
}

async fn record_in_batches(
    store: Store,
    mut waiting: mpsc::UnboundedReceiver<Entry>,
    shared: Arc<Shared>,
    signals: Signals,
) {
    while let Some(first) = waiting.recv().await {
        if waiting.len() < MAX_BATCH {
            let _ = timeout(LINGER, shared.hurry.notified()).await;
        }
        let rest = std::iter::from_fn(|| waiting.try_recv().ok());
        let mut unblocked: Vec<WebhookId> = Vec::new();
        let attempts: Vec<_> = std::iter::once(first)
            .chain(rest)
            .take(MAX_BATCH)
            .inspect(|entry| {
                unblocked.extend(entry.unblocks_lane.then_some(entry.attempt.claim.webhook_id))
            })
            .map(|entry| entry.attempt)
            .collect();

        record_until_stored(&store, &attempts, &shared).await;
        shared.held.fetch_sub(attempts.len(), Relaxed);
        if waiting.len() < MAX_BATCH {
            shared.in_outage.store(false, Relaxed);
        }
        let _ = signals.send(Signal::Recorded(unblocked));
    }
}

async fn record_until_stored(store: &Store, attempts: &[Attempt], shared: &Shared) {
    let mut parts = vec![attempts];
    while let Some(part) = parts.pop() {
        match results::record(store, part).await {
            Ok(0) => {}
            Ok(late) => {
                metrics::late_results(late as u64);
                tracing::warn!(
                    late,
                    "results came after their leases had passed on, and were dropped"
                );
            }
            Err(error) if error.is_outage() => {
                if !shared.in_outage.swap(true, Relaxed) {
                    tracing::warn!(%error, "holding results until PostgreSQL is back");
                }
                parts.push(part);
                sleep(RETRY_PAUSE).await;
            }
            // One result that the database refuses must not take the others with it.
            Err(error) => match part {
                [attempt] => {
                    let delivery_id = attempt.claim.delivery_id;
                    tracing::error!(%error, %delivery_id, "a result was refused; the delivery will be sent again");
                }
                _ => parts.extend(part.chunks(part.len().div_ceil(2)).rev()),
            },
        }
    }
}
