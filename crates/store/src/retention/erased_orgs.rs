//! Deletes the data of orgs that are being erased.

use cablegram_core::id::{EventId, OrgId};
use uuid::Uuid;

use super::batch::{BATCH_SIZE, delete_batch, lock_events};
use super::turns::Turn;
use crate::db::{Db, Transaction};
use crate::error::Result;
use crate::sql::{dynamic_sql, sql};

const OF_ORG: &str = "org_id = :org_id";
const OF_ITS_WEBHOOKS: &str =
    "webhook_id = ANY (ARRAY(SELECT id FROM webhooks WHERE org_id = :org_id))";

/// Deletes a batch of an erased org's data, and at the end the org. True if it deleted anything.
pub async fn erase_batch(tx: &Transaction, turn: &Turn) -> Result<bool> {
    // A cursor over the events keeps each batch from reading past what the earlier ones deleted.
    let events = lock_events(tx, turn.org, turn.after, EventId::from_uuid(Uuid::max())).await?.ids;
    if let Some(last) = events.last() {
        delete_events(tx, turn.org, &events).await?;
        turn.advance(tx, *last).await?;
        return Ok(true);
    }
    // Requests that were in flight get a few seconds to commit, so that their rows are found too.
    let grace_period_over = sql!(
        "SELECT FROM orgs WHERE id = :org_id AND erased_at < now() - interval '5 seconds'",
        org_id = turn.org,
    );
    if tx.optional(grace_period_over).await?.is_none() {
        return Ok(false);
    }
    delete_the_rest(tx, turn.org).await.map(|()| true)
}

async fn delete_events(tx: &Transaction, org: OrgId, events: &[EventId]) -> Result<()> {
    // The queue goes first: after that, no further attempt can be recorded.
    let dequeue = sql!(
        "DELETE FROM queue
         WHERE delivery_id = ANY (ARRAY(SELECT id FROM deliveries WHERE event_id = ANY (:event_ids)))",
        event_ids = events,
    );
    let delete_history = sql!(
        "WITH deleted_events AS (
             DELETE FROM events WHERE org_id = :org_id AND id = ANY (:event_ids)
         ), deleted AS (
             DELETE FROM deliveries WHERE event_id = ANY (:event_ids) RETURNING id
         )
         DELETE FROM attempts WHERE delivery_id = ANY (ARRAY(SELECT id FROM deleted))",
        org_id = org,
        event_ids = events,
    );
    tx.execute(dequeue).await?;
    tx.execute(delete_history).await.map(drop)
}

/// The other tables, and whatever was committed behind the cursor. Deleting the org ends its turns.
async fn delete_the_rest(tx: &Transaction, org: OrgId) -> Result<()> {
    for (table, condition) in [
        ("idempotency_keys", OF_ORG),
        ("payloads_in_use", OF_ORG),
        ("audit_log", OF_ORG),
        ("webhook_past_hours", OF_ITS_WEBHOOKS),
        ("recovery_progress", OF_ITS_WEBHOOKS),
        ("queue", OF_ITS_WEBHOOKS),
        ("attempts", OF_ITS_WEBHOOKS),
        ("deliveries", OF_ORG),
        ("events", OF_ORG),
        ("webhooks", OF_ORG),
        ("orgs", "id = :org_id"),
    ] {
        let delete = dynamic_sql!(&delete_batch(table, condition), org_id = org)?;
        if tx.execute(delete).await? == BATCH_SIZE as u64 {
            break;
        }
    }
    Ok(())
}
