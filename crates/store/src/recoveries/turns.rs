//! Starts recoveries, picks the next one to work on, and stores how far each has got.

use cablegram_core::id::{EventId, RecoveryId, WebhookId};
use const_format::formatcp;

use super::missed::{Batch, Missed};
use super::progress::AWAITED;
use super::range::{Coverage, Range};
use crate::db::{Db, Transaction};
use crate::error::Result;
use crate::sql::{column, sql};

pub struct Recovery {
    pub id: RecoveryId,
    /// What is still to be counted, or else to be sent.
    pub range: Range,
    pub is_counting: bool,
    /// The webhook's, when it started. `None` if version 0.1.0 started it.
    pub epoch: Option<i32>,
}

pub async fn start(db: &impl Db, range: &Range) -> Result<RecoveryId> {
    let id = RecoveryId::generate();
    let statement = sql!(
        "WITH progress AS (
             INSERT INTO recovery_progress (id, org_id, webhook_id, epoch, since, until)
             SELECT :id, :org_id, id, epoch, :since, :until FROM webhooks WHERE id = :webhook_id
         )
         INSERT INTO recoveries (id, org_id, webhook_id, after_event_id, before_event_id,
                                 only_failed, includes_retrying, counted_to, counted)
         VALUES (:id, :org_id, :webhook_id, :after_event_id, :before_event_id,
                 :only_failed, :includes_retrying, :after_event_id, 0)",
        id = id,
        org_id = range.org_id,
        webhook_id = range.webhook_id,
        since = range.since(),
        until = range.until,
        after_event_id = range.after,
        before_event_id = range.before,
        only_failed = range.coverage == Coverage::Failed,
        includes_retrying = range.coverage != Coverage::AllMissed,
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
    let counted_to: Option<EventId> = row.try_get("counted_to")?;
    let before: EventId = row.try_get("before_event_id")?;
    let range = Range {
        org_id: row.try_get("org_id")?,
        webhook_id: row.try_get("webhook_id")?,
        coverage: match (row.try_get("only_failed")?, row.try_get("includes_retrying")?) {
            (true, _) => Coverage::Failed,
            (false, true) => Coverage::MissedAndRetrying,
            (false, false) => Coverage::AllMissed,
        },
        after: counted_to.unwrap_or(row.try_get("after_event_id")?),
        before,
        is_newest_first: false,
        until: before.created_at(),
    };
    let (id, epoch) = (row.try_get("id")?, row.try_get("epoch")?);
    Ok(Some(Recovery { id, range, is_counting: counted_to.is_some(), epoch }))
}

/// Ends the recovery's turn after a step that failed, and so rolled back.
pub async fn postpone(db: &impl Db, recovery: &Recovery) -> Result<()> {
    let statement =
        sql!("UPDATE recoveries SET visited_at = now() WHERE id = :id", id = recovery.id);
    db.execute(statement).await.map(drop)
}

/// Adds the batch to the count. An empty range completes the count, and sending begins.
/// Sending skips the batches before the first in which something was missed.
pub async fn advance_count(tx: &Transaction, recovery: &Recovery, batch: &Batch) -> Result<()> {
    let statement = sql!(
        "WITH advanced AS (
             UPDATE recoveries
             SET counted_to = :cursor, counted = counted + :count,
                 after_event_id = coalesce(
                     CASE WHEN counted + :count = 0 THEN :cursor END, after_event_id)
             WHERE id = :id
             RETURNING counted_to, counted
         )
         UPDATE recovery_progress SET total = counted FROM advanced
         WHERE id = :id AND counted_to IS NULL",
        id = recovery.id,
        cursor = batch.cursor,
        count = batch.missed.len() as i64,
    );
    tx.execute(statement).await.map(drop)
}

/// Moves the cursor past `event`, if there is one, and follows the deliveries that were queued.
pub async fn advance(
    tx: &Transaction,
    recovery: &Recovery,
    event: Option<EventId>,
    queued: &[Missed],
) -> Result<()> {
    let statement = sql!(
        formatcp!(
            "WITH advanced AS (
                 UPDATE recoveries SET after_event_id = coalesce(:event_id, after_event_id)
                 WHERE id = :id)
             UPDATE recovery_progress p
             SET queued = queued + cardinality(:delivery_ids), updated_at = now(),
                 (succeeded, failed, skipped, awaited_ids, awaited_numbers) = (
                     SELECT p.succeeded + awaited.succeeded, p.failed + awaited.failed,
                            p.skipped + awaited.skipped,
                            awaited.ids || added.ids, awaited.numbers || added.numbers
                     FROM {AWAITED},
                          -- Nobody waits for an event that is scheduled for later.
                          (SELECT array_agg(delivery_id) AS ids, array_agg(attempt_count + 1) AS numbers
                           FROM queue WHERE delivery_id = ANY (:delivery_ids)
                             AND (due_at > now() + interval '1 second') IS NOT TRUE) added)
             WHERE id = :id"
        ),
        id = recovery.id,
        event_id = event,
        delivery_ids = column(queued, |it| it.delivery_id),
    );
    tx.execute(statement).await.map(drop)
}

/// Ends a recovery that cannot go on.
pub async fn abandon(tx: &Transaction, recovery: &Recovery) -> Result<()> {
    let statement =
        sql!("UPDATE recovery_progress SET is_stopped = true WHERE id = :id", id = recovery.id);
    tx.execute(statement).await?;
    finish(tx, recovery).await
}

pub async fn finish(tx: &Transaction, recovery: &Recovery) -> Result<()> {
    // Another of the org's recoveries takes over the record that the org has just had a turn.
    let statement = sql!(
        "WITH finished AS (DELETE FROM recoveries WHERE id = :id)
         UPDATE recoveries SET visited_at = now()
         WHERE id = (SELECT id FROM recoveries WHERE org_id = :org_id AND id <> :id
                     ORDER BY visited_at DESC LIMIT 1 FOR UPDATE SKIP LOCKED)",
        id = recovery.id,
        org_id = recovery.range.org_id,
    );
    tx.execute(statement).await.map(drop)
}
