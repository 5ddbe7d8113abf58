//! What all deletions share: one lock, the planner's settings, and the size of a batch.

use cablegram_core::id::{EventId, OrgId};
use chrono::DateTime;

use crate::db::{Db, Store, Transaction};
use crate::error::Result;
use crate::sql::sql;

/// The advisory lock held by whoever is deleting. Two deletions of the same rows could deadlock.
const DELETION_LOCK: i64 = 0x6361_626c_6501;
pub(super) const BATCH_SIZE: i64 = 500;
/// A batch of events ends early with the one that takes it past this many deliveries.
const MAX_BATCH_DELIVERIES: i64 = 2000;

/// Begins a transaction that holds the deletion lock, which goes to its waiters in order.
///
/// It plans only index look-ups. Otherwise a batch may scan a table from its start, past every other
/// org's rows.
pub async fn begin_deletion(store: &Store) -> Result<Transaction> {
    let tx = store.begin().await?;
    let lock = sql!(
        "SELECT pg_advisory_xact_lock(:key), (
             SELECT count(set_config(name, 'off', true))
             FROM unnest('{enable_seqscan, enable_bitmapscan, enable_hashjoin, enable_mergejoin,
                           jit}'::text[]) name)",
        key = DELETION_LOCK,
    );
    tx.execute(lock).await?;
    Ok(tx)
}

/// SQL that deletes at most one batch of the rows of `table` that meet `condition`.
pub(super) fn delete_batch(table: &str, condition: &str) -> String {
    format!(
        "DELETE FROM {table} WHERE ctid = ANY (ARRAY(
             SELECT ctid FROM {table} WHERE {condition} LIMIT {BATCH_SIZE} FOR UPDATE))"
    )
}

pub(super) struct EventBatch {
    pub ids: Vec<EventId>,
    /// More may follow.
    pub is_full: bool,
}

/// Locks the org's next events, between two ids. A manual retry or a recovery of one of them has
/// then committed, or must wait.
pub(super) async fn lock_events(
    tx: &Transaction,
    org: OrgId,
    after: Option<EventId>,
    before: EventId,
) -> Result<EventBatch> {
    let lock = sql!(
        "SELECT id FROM events WHERE org_id = :org_id AND id > :after_id AND id < :before_id
         ORDER BY id LIMIT :limit FOR UPDATE SKIP LOCKED",
        org_id = org,
        after_id = after.unwrap_or(EventId::first_at(DateTime::UNIX_EPOCH)),
        before_id = before,
        limit = BATCH_SIZE,
    );
    EventBatch::of(tx, tx.values("id", lock).await?).await
}

impl EventBatch {
    /// As many of `ids`, from the first, as one batch has room for.
    pub(super) async fn of(tx: &Transaction, mut ids: Vec<EventId>) -> Result<Self> {
        // OFFSET 0 keeps the subquery from being flattened, so the events stay in order.
        let first_over_limit = sql!(
            "SELECT event.id
             FROM unnest(:event_ids) AS event(id),
                  LATERAL (SELECT FROM deliveries WHERE event_id = event.id OFFSET 0) delivery
             OFFSET :max_deliveries LIMIT 1",
            event_ids = &ids,
            max_deliveries = MAX_BATCH_DELIVERIES,
        );
        let last: Option<EventId> = tx.values("id", first_over_limit).await?.pop();
        if let Some(position) = ids.iter().position(|event| Some(*event) == last) {
            ids.truncate(position + 1);
        }
        Ok(Self { is_full: last.is_some() || ids.len() == BATCH_SIZE as usize, ids })
    }
}
