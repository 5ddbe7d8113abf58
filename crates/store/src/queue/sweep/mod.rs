//! Finds the webhooks that have something to send: retries, scheduled events, expired leases, and
//! deliveries whose job was lost.
//!
//! A full sweep finds everything, but it reads an index entry for each webhook with an open delivery,
//! and each dead entry that an old snapshot keeps. While that is slow, partial sweeps run in between.
//! They read only new deliveries, and those webhooks whose time has come, each from where it was
//! last found.

use std::{
    collections::HashMap,
    time::{Duration, Instant},
};

use cablegram_core::id::{DeliveryId, OrgId, WebhookId};
use chrono::{DateTime, Utc};
use tokio_postgres::Row;

use crate::db::{Db, Store};
use crate::error::Result;
use crate::sql::sql;

/// The longest time that may pass between two full sweeps.
pub const MAX_FULL_SWEEP_INTERVAL: Duration = Duration::from_secs(60);
/// A webhook is watched if it has a delivery due within this time.
const HORIZON: Duration = MAX_FULL_SWEEP_INTERVAL.saturating_mul(2);
/// For a commit that is under way, and for clocks that differ. What this misses, a full sweep finds.
const MARGIN: Duration = Duration::from_secs(2);
/// By then its lane most likely knows of the delivery, and has no room for it.
const STALLED_AFTER_SWEEPS: u8 = 4;
/// Only one partial sweep in this many looks at the stalled webhooks.
const STALLED_SWEEP_PERIOD: u8 = 8;

/// A webhook that has something to send.
pub struct DueWebhook {
    pub webhook_id: WebhookId,
    pub org_id: OrgId,
    pub revision: i64,
    pub work: DueWork,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum DueWork {
    /// `from` is the due time of the first delivery that can be claimed.
    Scheduled { from: DateTime<Utc> },
    /// A test or a manual retry.
    Urgent,
}

/// Both kinds of sweep list a webhook twice if it has both kinds of work.
#[derive(Default)]
pub struct Sweeper {
    watched: HashMap<WebhookId, Watched>,
    last_swept_at: DateTime<Utc>,
    /// Since the last sweep that looked at the stalled webhooks.
    partial_sweeps: u8,
    /// Of the last full sweep that succeeded.
    full_duration: Duration,
}

#[derive(Clone, Copy)]
struct Watched {
    earliest_due_at: DateTime<Utc>,
    /// At how many sweeps in a row that delivery was due and not leased.
    sweeps_waited: u8,
}

impl Watched {
    fn after(
        before: Option<&Self>,
        earliest_due_at: DateTime<Utc>,
        claimable_due_at: Option<DateTime<Utc>>,
    ) -> Self {
        let same = before.filter(|before| before.earliest_due_at == earliest_due_at);
        let sweeps_waited = match claimable_due_at == Some(earliest_due_at) {
            true => same.map_or(0, |before| before.sweeps_waited).saturating_add(1),
            false => 0,
        };
        Self { earliest_due_at, sweeps_waited }
    }
}

impl Sweeper {
    pub async fn full(&mut self, store: &Store) -> Result<Vec<DueWebhook>> {
        let started_at = Utc::now();
        let statement = sql!(
            concat!(include_str!("all_webhooks.sql"), include_str!("due_work.sql")),
            horizon_seconds = HORIZON.as_secs_f64(),
        );
        // Under a snapshot that stays open for hours, it slowly outgrows the usual timeout.
        let (timeout, started) = (store.timeout().max(self.full_duration * 3), Instant::now());
        let rows = store.with_timeout(timeout).rows(statement).await?;
        self.full_duration = started.elapsed();
        self.partial_sweeps = 0;
        let before = std::mem::take(&mut self.watched);
        self.read(&rows, &before, started_at)
    }

    pub async fn partial(&mut self, db: &impl Db) -> Result<Vec<DueWebhook>> {
        let started_at = Utc::now();
        self.partial_sweeps = (self.partial_sweeps + 1) % STALLED_SWEEP_PERIOD;
        let includes_stalled = self.partial_sweeps == 0;
        let needs_look = |it: &Watched| {
            (includes_stalled || it.sweeps_waited < STALLED_AFTER_SWEEPS)
                && it.earliest_due_at <= started_at + MARGIN
        };
        let (webhook_ids, due_froms): (Vec<WebhookId>, Vec<_>) = (self.watched.iter())
            .filter(|(_, watched)| needs_look(watched))
            .map(|(webhook, watched)| (*webhook, watched.earliest_due_at))
            .unzip();
        let statement = sql!(
            concat!(include_str!("watched_webhooks.sql"), include_str!("due_work.sql")),
            webhook_ids = webhook_ids,
            due_froms = due_froms,
            first_new_id = DeliveryId::first_at(self.last_swept_at - MARGIN),
            horizon_seconds = HORIZON.as_secs_f64(),
        );
        let rows = db.rows(statement).await?;
        let before = self.watched.extract_if(|_, watched| needs_look(watched)).collect();
        self.read(&rows, &before, started_at)
    }

    fn read(
        &mut self,
        rows: &[Row],
        before: &HashMap<WebhookId, Watched>,
        started_at: DateTime<Utc>,
    ) -> Result<Vec<DueWebhook>> {
        self.last_swept_at = started_at;
        let mut due = Vec::new();
        for row in rows {
            let webhook_id = row.try_get("webhook_id")?;
            let work = if row.try_get("urgent")? {
                DueWork::Urgent
            } else {
                let claimable_due_at: Option<DateTime<Utc>> = row.try_get("claimable_due_at")?;
                let earliest_due_at = row.try_get("earliest_due_at")?;
                let found =
                    Watched::after(before.get(&webhook_id), earliest_due_at, claimable_due_at);
                // One that was not looked at from its own cursor may have earlier deliveries.
                let watched = self.watched.entry(webhook_id).or_insert(found);
                if earliest_due_at < watched.earliest_due_at {
                    *watched = found;
                }
                let Some(from) = claimable_due_at else { continue };
                DueWork::Scheduled { from }
            };
            let (org_id, revision) = (row.try_get("org_id")?, row.try_get("revision")?);
            due.push(DueWebhook { webhook_id, org_id, revision, work });
        }
        Ok(due)
    }
}
