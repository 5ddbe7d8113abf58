//! Decides when to read the table, and which rows share a request.
//!
//! An org is in one request at a time, which keeps its order. Reads skip the orgs that are in one,
//! so an org with a long backlog or a slow request does not hold up the others.

use std::collections::{BTreeSet, HashMap};
use std::time::Duration;

use cablegram_platform::chore::Chore;
use cablegram_platform::service::Readiness;
use cablegram_store::Store;
use cablegram_store::outbox::{self, Page, Row};
use tokio::task::{self, JoinSet};
use tokio::time::{Instant, sleep_until, timeout};
use tokio_util::sync::CancellationToken;

use super::batch::{self, Failure};
use super::cursor::Cursor;
use super::lock::Lock;
use crate::client::Client;

/// Polling, since a NOTIFY would make all of the user's commits queue for one lock.
const POLL_INTERVAL: Duration = Duration::from_millis(20);
/// While another relay has the lock.
const STANDBY_INTERVAL: Duration = Duration::from_millis(250);
/// A read that searches the whole table is followed by a pause this many times as long.
const PAUSE_FACTOR: u32 = 3;
const MIN_BACKOFF: Duration = Duration::from_millis(100);
const MAX_BACKOFF: Duration = Duration::from_secs(2);
/// How long an org is skipped after one of its rows has failed.
const ORG_BACKOFF: Duration = Duration::from_secs(5);
/// No page is read while this many requests are in flight.
const MAX_REQUESTS: usize = 8;
/// An org with this many rows in a page gets a request of its own, which the API counts against
/// that org's share.
const ROWS_FOR_OWN_REQUEST: usize = 50;
const DRAIN_TIMEOUT: Duration = Duration::from_secs(10);

pub struct Poller<'a> {
    source: Store,
    client: Client,
    cursor: &'a Cursor,
    readiness: Readiness,
    lock: Lock,
    tasks: JoinSet<Result<(), Failure>>,
    requests: HashMap<task::Id, Request>,
    /// When each may be read again.
    failing_orgs: HashMap<String, Instant>,
    poll_at: Instant,
    backoff: Duration,
    chore: Chore,
}

struct Request {
    orgs: BTreeSet<String>,
    is_from_full_page: bool,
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
            failing_orgs: HashMap::new(),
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
        self.failing_orgs.retain(|_, until| *until > started_at);
        let busy_orgs = self.requests.values().flat_map(|request| &request.orgs);
        let skipped = Vec::from_iter(busy_orgs.chain(self.failing_orgs.keys()).map(String::as_str));
        let page = outbox::read(&self.source, self.cursor.after(), &skipped).await?;
        if !page.is_full {
            self.pause(POLL_INTERVAL.max(started_at.elapsed() * PAUSE_FACTOR).min(MAX_BACKOFF));
        }
        let Some(last) = page.rows.last() else {
            if self.requests.is_empty() && self.failing_orgs.is_empty() {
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
        for rows in group(rows) {
            let orgs = rows.iter().map(|row| row.org.clone()).collect();
            let (source, client) = (self.source.clone(), self.client.clone());
            let task =
                self.tasks.spawn(async move { batch::publish(&source, &client, rows).await });
            self.requests.insert(task.id(), Request { orgs, is_from_full_page: is_full });
        }
    }

    /// Returns whether more of the request's orgs' rows are likely to be waiting.
    fn finish(&mut self, ended: Result<(task::Id, Result<(), Failure>), task::JoinError>) -> bool {
        let id = ended.as_ref().map_or_else(task::JoinError::id, |(id, _)| *id);
        let request = self.requests.remove(&id);
        match ended {
            Ok((_, Ok(()))) => {
                self.succeeded();
                return request.is_some_and(|request| request.is_from_full_page);
            }
            Ok((_, Err(failure))) => self.back_off(failure),
            Err(error) => tracing::error!(%error, "a request was lost; its rows are read again"),
        }
        false
    }

    fn succeeded(&mut self) {
        self.backoff = MIN_BACKOFF;
        self.chore.succeeded();
    }

    fn back_off(&mut self, failure: Failure) {
        if let Failure::Row { org, .. } = &failure {
            self.failing_orgs.insert(org.clone(), Instant::now() + ORG_BACKOFF);
            self.pause(MIN_BACKOFF);
        } else {
            self.pause(self.backoff);
            self.backoff = MAX_BACKOFF.min(self.backoff * 2);
        }
        self.chore.report::<(), _>(&Err(failure), |it| !matches!(it, Failure::Row { .. }));
    }

    fn pause(&mut self, duration: Duration) {
        self.poll_at = self.poll_at.max(Instant::now() + duration);
    }
}

/// Splits a page into requests, each of which keeps the page's order.
fn group(rows: Vec<Row>) -> Vec<Vec<Row>> {
    let mut counts = HashMap::<String, usize>::new();
    for row in &rows {
        *counts.entry(row.org.clone()).or_default() += 1;
    }
    let mut groups = HashMap::<Option<&str>, Vec<Row>>::new();
    for row in rows {
        let own = counts.get_key_value(&row.org).filter(|(_, n)| **n >= ROWS_FOR_OWN_REQUEST);
        groups.entry(own.map(|(org, _)| org.as_str())).or_default().push(row);
    }
    groups.into_values().collect()
}
