//! Decides when to read the table.
//!
//! An org is in one request at a time, which keeps its order. Reads skip the orgs that are in one,
//! so an org with a long backlog or a slow request does not hold up the others.

use std::collections::{BTreeSet, HashMap};
use std::time::Duration;

use cablegram_platform::chore::Chore;
use cablegram_platform::service::Readiness;
use cablegram_store::Store;
use cablegram_store::outbox::{self, Page};
use tokio::task::{self, JoinSet};
use tokio::time::{Instant, sleep_until, timeout};
use tokio_util::sync::CancellationToken;

use super::batch::{self, Failure};
use super::cursor::Cursor;
use super::isolation::Isolation;
use super::lock::Lock;
use crate::client::Client;

/// Polling, since a NOTIFY would make all of the user's commits queue for one lock.
const POLL_INTERVAL: Duration = Duration::from_millis(20);
/// While another relay has the lock.
const STANDBY_INTERVAL: Duration = Duration::from_millis(250);
/// A read that searches the whole table is followed by a pause this many times as long.
const PAUSE_FACTOR: u32 = 3;
const MAX_PAUSE: Duration = Duration::from_secs(2);
const MIN_BACKOFF: Duration = Duration::from_millis(100);
const MAX_BACKOFF: Duration = Duration::from_secs(1);
/// No page is read while this many requests are in flight.
const MAX_REQUESTS: usize = 32;
const DRAIN_TIMEOUT: Duration = Duration::from_secs(10);

pub struct Poller<'a> {
    source: Store,
    client: Client,
    cursor: &'a Cursor,
    readiness: Readiness,
    lock: Lock,
    tasks: JoinSet<Result<(), Failure>>,
    requests: HashMap<task::Id, Request>,
    isolation: Isolation,
    poll_at: Instant,
    backoff: Duration,
    chore: Chore,
}

struct Request {
    orgs: BTreeSet<String>,
    is_from_full_page: bool,
    started_at: Instant,
}

impl<'a> Poller<'a> {
    pub fn new(source: Store, client: Client, cursor: &'a Cursor, readiness: Readiness) -> Self {
        Self {
            source,
            client,
            cursor,
            readiness,
            lock: Lock::default(),
            tasks: JoinSet::new(),
            requests: HashMap::new(),
            isolation: Isolation::default(),
            poll_at: Instant::now(),
            backoff: MIN_BACKOFF,
            chore: Chore::new("relay"),
        }
    }

    pub async fn run(mut self, shutdown: CancellationToken) {
        while shutdown.run_until_cancelled(self.step()).await.is_some() {}
        self.lock.release().await;
        if timeout(DRAIN_TIMEOUT, self.tasks.join_all()).await.is_err() {
            tracing::warn!("some rows got no answer; they stay for the next relay");
        }
    }

    async fn step(&mut self) {
        let should_read = tokio::select! {
            biased;
            Some(ended) = self.tasks.join_next_with_id() => self.finish(ended),
            () = sleep_until(self.poll_at) => true,
        };
        if should_read && let Err(failure) = self.read().await {
            self.back_off(failure);
        }
        if self.requests.is_empty() || !self.readiness.get() {
            self.lock.release().await;
        }
        self.lock.release_if_old().await;
    }

    async fn read(&mut self) -> Result<(), Failure> {
        if !self.readiness.get() || self.requests.len() >= MAX_REQUESTS {
            self.pause(POLL_INTERVAL);
            return Ok(());
        }
        let started_at = Instant::now();
        let busy_orgs = self.requests.values().flat_map(|request| &request.orgs);
        let skipped = Vec::from_iter(busy_orgs.chain(self.isolation.skipped()).map(String::as_str));
        let page = outbox::read(&self.source, self.cursor.after(), &skipped).await?;
        let skipped_none = skipped.is_empty();
        if !page.is_full {
            self.pause(POLL_INTERVAL.max(started_at.elapsed() * PAUSE_FACTOR).min(MAX_PAUSE));
        }
        let Some(last) = page.rows.last() else {
            if skipped_none {
                self.succeeded();
            }
            return Ok(());
        };
        self.cursor.note_read(last.key.id);
        if self.lock.acquire(&self.source).await? {
            self.send(page);
        } else {
            self.chore.succeeded();
            self.pause(STANDBY_INTERVAL);
        }
        Ok(())
    }

    fn send(&mut self, Page { rows, is_full }: Page) {
        for rows in self.isolation.group(rows) {
            let orgs = rows.iter().map(|row| row.org.clone()).collect();
            let (source, client) = (self.source.clone(), self.client.clone());
            let task =
                self.tasks.spawn(async move { batch::publish(&source, &client, rows).await });
            let request = Request { orgs, is_from_full_page: is_full, started_at: Instant::now() };
            self.requests.insert(task.id(), request);
        }
    }

    /// Returns whether more of the request's orgs' rows are likely to be waiting.
    fn finish(&mut self, ended: Result<(task::Id, Result<(), Failure>), task::JoinError>) -> bool {
        let id = ended.as_ref().map_or_else(task::JoinError::id, |(id, _)| *id);
        let Some(Request { orgs, is_from_full_page, started_at }) = self.requests.remove(&id)
        else {
            return false;
        };
        let is_done = matches!(ended, Ok((_, Ok(()))));
        if is_done && started_at.elapsed() < batch::SHARED_TIMEOUT {
            self.isolation.rejoin(&orgs);
        } else {
            self.isolation.separate(&orgs);
        }
        match ended {
            Ok((_, Ok(()))) => self.succeeded(),
            Ok((_, Err(failure))) if failure.is_outage() => self.back_off(failure),
            Ok((_, Err(failure))) => {
                if orgs.len() == 1 {
                    self.isolation.skip(&orgs);
                }
                self.chore.report::<(), _>(&Err(failure), Failure::is_outage);
            }
            Err(error) => tracing::error!(%error, "a request was lost; its rows are read again"),
        }
        is_done && is_from_full_page
    }

    fn succeeded(&mut self) {
        self.backoff = MIN_BACKOFF;
        self.chore.succeeded();
    }

    fn back_off(&mut self, failure: Failure) {
        if matches!(failure, Failure::Source(_)) {
            self.cursor.reset();
        }
        self.pause(self.backoff);
        self.backoff = MAX_BACKOFF.min(self.backoff * 2);
        self.chore.report::<(), _>(&Err(failure), Failure::is_outage);
    }

    fn pause(&mut self, duration: Duration) {
        self.poll_at = self.poll_at.max(Instant::now() + duration);
    }
}
