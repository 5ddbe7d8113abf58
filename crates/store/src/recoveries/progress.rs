//! Starts recoveries, picks the next one to work on, and stores how far each has got.

use cablegram_core::id::{EventId, OrgId, RecoveryId, WebhookId};
use chrono::{DateTime, TimeDelta, Utc};

use crate::db::{Db, Transaction};
use crate::error::Result;
use crate::sql::sql;

pub struct Recovery {
    pub id: RecoveryId,
    pub org_id: OrgId,
    pub webhook_id: WebhookId,
    pub coverage: Coverage,
    /// The events still to be examined have ids between these two, both excluded.
    pub(super) after: EventId,
    pub(super) before: EventId,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Coverage {
    /// Deliveries that ended without success, and matching events that never went to the webhook.
    AllMissed,
    /// Deliveries that ended without success, and at once those that wait for a retry.
    Failed,
}

/// Covers the events accepted from `since` to `until`, both included, but none accepted after this
/// call.
pub async fn start(
    db: &impl Db,
    org: OrgId,
    webhook: WebhookId,
    since: DateTime<Utc>,
    until: Option<DateTime<Utc>>,
    coverage: Coverage,
) -> Result<RecoveryId> {
    // Times are whole seconds, so `until` includes all of its second.
    let end = until
        .and_then(|until| until.checked_add_signed(TimeDelta::seconds(1)))
        .map(EventId::first_at);
    let now = EventId::generate();
    let id = RecoveryId::generate();
    let statement = sql!(
        "INSERT INTO recoveries (id, org_id, webhook_id, after_event_id, before_event_id, only_failed)
         VALUES (:id, :org_id, :webhook_id, :after_event_id, :before_event_id, :only_failed)",
        only_failed = coverage == Coverage::Failed,
        id = id,
        org_id = org,
        webhook_id = webhook,
        after_event_id = EventId::first_at(since),
        before_event_id = end.map_or(now, |end| end.min(now)),
    );
    db.execute(statement).await?;
    Ok(id)
}

pub async fn count_in_progress(db: &impl Db, webhook: WebhookId) -> Result<i64> {
    let statement = sql!(
        "SELECT count(*) AS count FROM recoveries WHERE webhook_id = :webhook_id",
        webhook_id = webhook,
    );
    Ok(db.one(statement).await?.try_get("count")?)
}

pub async fn any_in_progress(db: &impl Db) -> Result<bool> {
    Ok(db.optional(sql!("SELECT FROM recoveries LIMIT 1")).await?.is_some())
}

/// Locks a recovery of the org that was served least recently, among those whose webhook has at most
/// `max_waiting` deliveries due and unclaimed.
pub async fn lock_next(tx: &Transaction, max_waiting: i64) -> Result<Option<Recovery>> {
    let statement = sql!(include_str!("lock_next_recovery.sql"), max_waiting = max_waiting);
    let Some(row) = tx.optional(statement).await? else { return Ok(None) };
    Ok(Some(Recovery {
        id: row.try_get("id")?,
        org_id: row.try_get("org_id")?,
        webhook_id: row.try_get("webhook_id")?,
        coverage: if row.try_get("only_failed")? { Coverage::Failed } else { Coverage::AllMissed },
        after: row.try_get("after_event_id")?,
        before: row.try_get("before_event_id")?,
    }))
}

/// Ends the recovery's turn after a step that failed, and so rolled back.
pub async fn postpone(db: &impl Db, recovery: &Recovery) -> Result<()> {
    let statement =
        sql!("UPDATE recoveries SET visited_at = now() WHERE id = :id", id = recovery.id);
    db.execute(statement).await.map(drop)
}

/// Moves a recovery's cursor past `event`.
pub async fn advance(tx: &Transaction, recovery: &Recovery, event: EventId) -> Result<()> {
    let statement = sql!(
        "UPDATE recoveries SET after_event_id = :event_id WHERE id = :id",
        id = recovery.id,
        event_id = event,
    );
    tx.execute(statement).await.map(drop)
}

pub async fn finish(tx: &Transaction, recovery: &Recovery) -> Result<()> {
    // Another of the org's recoveries takes over the record that the org has just had a turn.
    let statement = sql!(
        "WITH finished AS (DELETE FROM recoveries WHERE id = :id)
         UPDATE recoveries SET visited_at = now()
         WHERE id = (SELECT id FROM recoveries WHERE org_id = :org_id AND id <> :id
                     ORDER BY visited_at DESC LIMIT 1 FOR UPDATE SKIP LOCKED)",
        id = recovery.id,
        org_id = recovery.org_id,
    );
    tx.execute(statement).await.map(drop)
}
