//! Wakes the requests that wait for a dispatcher to record an attempt.

use std::collections::HashSet;
use std::time::Duration;

use cablegram_core::id::DeliveryId;
use cablegram_platform::chore::Chore;
use cablegram_store::{Result, Store, StoreError, waiting};
use tokio::sync::{mpsc, oneshot};
use tokio::time::{Instant, sleep, sleep_until};

/// Most attempts end soon, so checks are a quarter of the latest request's wait apart, within these.
const MIN_INTERVAL: Duration = Duration::from_millis(10);
const MAX_INTERVAL: Duration = Duration::from_secs(1);
/// With nobody waiting, the watcher reports this often that it is alive.
const IDLE_INTERVAL: Duration = Duration::from_secs(30);

/// The channel holds at most one waiter for each open request.
pub struct AttemptWatcher(mpsc::UnboundedSender<Waiter>);

struct Waiter {
    attempt: (DeliveryId, i32),
    reply: oneshot::Sender<()>,
}

impl AttemptWatcher {
    pub fn start(store: Store) -> Self {
        let (sender, arrivals) = mpsc::unbounded_channel();
        tokio::spawn(run(store, arrivals));
        Self(sender)
    }

    /// Returns once the attempt with this number is recorded, or the service stops.
    pub async fn recorded(&self, delivery: DeliveryId, number: i32) {
        let (reply, recorded) = oneshot::channel();
        if self.0.send(Waiter { attempt: (delivery, number), reply }).is_ok() {
            let _ = recorded.await;
        }
    }
}

async fn run(store: Store, mut arrivals: mpsc::UnboundedReceiver<Waiter>) {
    let mut waiters = Vec::new();
    let (mut arrived_at, mut check_at) = (Instant::now(), Instant::now());
    let mut chore = Chore::new("awaited_attempts");
    chore.succeeded();
    loop {
        tokio::select! {
            arrival = arrivals.recv() => {
                let Some(waiter) = arrival else { return };
                arrived_at = Instant::now();
                let soon = arrived_at + MIN_INTERVAL;
                check_at = if waiters.is_empty() { soon } else { check_at.min(soon) };
                waiters.push(waiter);
            }
            () = sleep_until(check_at), if !waiters.is_empty() => {
                chore.report(&wake_recorded(&store, &mut waiters).await, StoreError::is_outage);
                let interval = (arrived_at.elapsed() / 4).clamp(MIN_INTERVAL, MAX_INTERVAL);
                check_at = Instant::now() + interval;
            }
            () = sleep(IDLE_INTERVAL), if waiters.is_empty() => chore.succeeded(),
        }
    }
}

async fn wake_recorded(store: &Store, waiters: &mut Vec<Waiter>) -> Result<()> {
    waiters.retain(|waiter| !waiter.reply.is_closed());
    let wanted: Vec<_> = waiters.iter().map(|waiter| waiter.attempt).collect();
    let recorded: HashSet<_> =
        waiting::recorded_attempts(store, &wanted).await?.into_iter().collect();
    for waiter in waiters.extract_if(.., |waiter| recorded.contains(&waiter.attempt)) {
        // This fails only if the client has just left.
        let _ = waiter.reply.send(());
    }
    Ok(())
}
