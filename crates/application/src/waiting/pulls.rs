//! Wakes long polls: at once for what an API replica queues, and within a second for the rest.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;
use std::time::Duration;

use cablegram_core::id::WebhookId;
use cablegram_platform::broker::PullSignals;
use cablegram_platform::chore::Chore;
use cablegram_platform::service::Service;
use cablegram_store::waiting::{self, PullState, Puller};
use cablegram_store::{Result, Store, StoreError};
use parking_lot::Mutex;
use tokio::sync::Notify;
use tokio::time::{Instant, sleep};

use super::pull_cursors::PullCursors;

const CHECK_INTERVAL: Duration = Duration::from_secs(1);
/// How stale a webhook's time of last pull may be, unless `DISABLE_AFTER` is short.
const MAX_RECORD_INTERVAL: Duration = Duration::from_secs(60);

#[derive(Clone)]
pub struct PullWatcher {
    webhooks: Arc<Webhooks>,
    cursors: Arc<Mutex<PullCursors>>,
    signals: PullSignals,
    record_interval: Duration,
}

type Webhooks = Mutex<HashMap<WebhookId, Watched>>;

#[derive(Default)]
struct Watched {
    pullers: Vec<Puller>,
    notify: Arc<Notify>,
}

/// One long poll, which is watched until this is dropped.
pub struct Watch<'a> {
    watcher: &'a PullWatcher,
    puller: Puller,
    notify: Arc<Notify>,
}

impl PullWatcher {
    pub fn start(service: &Service, store: Store) -> Self {
        let webhooks = Arc::<Webhooks>::default();
        let watched = Arc::clone(&webhooks);
        let signals = service.broker.start_pull_signals(move |ids| {
            ids.into_iter().for_each(|id| wake(&watched, WebhookId::from_uuid(id)));
        });
        let record_interval = MAX_RECORD_INTERVAL.min(service.settings.disable_after / 8);
        let watcher = Self { webhooks, cursors: Arc::default(), signals, record_interval };
        tokio::spawn(watcher.clone().run(store));
        watcher
    }

    pub fn watch(&self, puller: Puller) -> Watch<'_> {
        self.signals.connect();
        let mut webhooks = self.webhooks.lock();
        let watched = webhooks.entry(puller.webhook).or_default();
        watched.pullers.push(puller);
        Watch { watcher: self, puller, notify: Arc::clone(&watched.notify) }
    }

    /// Wakes one of this replica's polls of the webhook. If that gets something, it wakes the next.
    pub fn wake(&self, webhook: WebhookId) {
        wake(&self.webhooks, webhook);
    }

    /// Like [`Self::wake`], on every replica.
    pub fn announce(&self, webhooks: impl IntoIterator<Item = WebhookId>) {
        let webhooks: HashSet<_> = webhooks.into_iter().collect();
        if !webhooks.is_empty() {
            webhooks.iter().for_each(|webhook| self.wake(*webhook));
            self.signals.send(webhooks.into_iter().map(WebhookId::uuid).collect());
        }
    }

    async fn run(self, store: Store) {
        let mut chore = Chore::new("long_polls");
        loop {
            sleep(CHECK_INTERVAL).await;
            self.cursors.lock().remove_expired(Instant::now());
            chore.report(&self.check_all(&store).await, StoreError::is_outage);
        }
    }

    async fn check_all(&self, store: &Store) -> Result<()> {
        let pullers: HashSet<_> =
            self.webhooks.lock().values().flat_map(|it| &it.pullers).copied().collect();
        if !pullers.is_empty() {
            self.wake_for(&self.check(store, &Vec::from_iter(pullers)).await?);
        }
        Ok(())
    }

    async fn check(&self, store: &Store, pullers: &[Puller]) -> Result<Vec<PullState>> {
        let started_at = Instant::now();
        let starts: HashMap<_, _> = {
            let cursors = self.cursors.lock();
            pullers
                .iter()
                .filter_map(|it| Some((it.webhook, cursors.get(it.webhook, started_at)?)))
                .collect()
        };
        let froms = Vec::from_iter(pullers.iter().map(|it| starts.get(&it.webhook).copied()));
        let states = waiting::check_pulls(store, pullers, &froms, self.record_interval).await?;

        let mut cursors = self.cursors.lock();
        for state in &states {
            match starts.get(&state.webhook) {
                Some(from) => cursors.advance(state.webhook, *from, state.cursor),
                None => cursors.restart(state.webhook, state.cursor, state.search_time),
            }
        }
        Ok(states)
    }

    fn wake_for(&self, states: &[PullState]) {
        let webhooks = self.webhooks.lock();
        for state in states {
            let Some(Watched { notify, .. }) = webhooks.get(&state.webhook) else { continue };
            if !state.is_key_valid {
                notify.notify_waiters();
            } else if state.has_urgent || state.due_in.is_some_and(|wait| wait < CHECK_INTERVAL) {
                notify.notify_one();
            }
        }
    }
}

fn wake(webhooks: &Webhooks, webhook: WebhookId) {
    if let Some(watched) = webhooks.lock().get(&webhook) {
        watched.notify.notify_one();
    }
}

impl Watch<'_> {
    /// `None` if the webhook is unknown or archived.
    pub async fn check(&self, store: &Store) -> Result<Option<PullState>> {
        Ok(self.watcher.check(store, &[self.puller]).await?.pop())
    }

    /// Returns when it is worth checking again.
    pub async fn woken(&self) {
        self.notify.notified().await;
    }
}

impl Drop for Watch<'_> {
    fn drop(&mut self) {
        let mut webhooks = self.watcher.webhooks.lock();
        let Some(Watched { pullers, .. }) = webhooks.get_mut(&self.puller.webhook) else { return };
        if let Some(position) = pullers.iter().position(|puller| *puller == self.puller) {
            pullers.swap_remove(position);
        }
        if pullers.is_empty() {
            webhooks.remove(&self.puller.webhook);
        }
    }
}
