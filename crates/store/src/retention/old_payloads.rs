//! Erases the data of events that are past `PAYLOAD_RETENTION`, and the responses to them.
//!
//! The events stay, so each org has a cursor. One that still has a delivery to come keeps its data,
//! and is listed to be looked at again.

use std::time::Duration;

use cablegram_core::id::{EventId, OrgId};
use chrono::{DateTime, Utc};
use uuid::Uuid;

use super::batch::{BATCH_SIZE, EventBatch};
use super::turns::{Reason, Turn, give_turns};
use crate::db::{Db, Transaction};
use crate::error::Result;
use crate::history::erasing;
use crate::sql::sql;

/// Looks at the next orgs past `after`, and gives a turn to each that has an event to examine.
/// Returns where to go on, or `None` after the last org.
pub async fn find_old_payloads(
    db: &impl Db,
    after: Option<OrgId>,
    cutoff: DateTime<Utc>,
) -> Result<Option<OrgId>> {
    let has_event_to_examine = "
        (SELECT id FROM events
         WHERE org_id = page.id
           AND id > coalesce((SELECT event_id FROM payload_cursors WHERE org_id = page.id),
                             '00000000-0000-0000-0000-000000000000')
         ORDER BY id LIMIT 1) < :cutoff_id
        OR (SELECT min(check_at) FROM payloads_in_use WHERE org_id = page.id) <= now()";
    give_turns(db, Reason::Payloads, has_event_to_examine, after, cutoff).await
}

/// Examines a batch of the org's events. Those in use get another look after `recheck_in`. True if
/// there were any.
pub async fn erase_old_payloads(
    tx: &Transaction,
    turn: &Turn,
    cutoff: DateTime<Utc>,
    recheck_in: Duration,
) -> Result<bool> {
    let (org, cutoff) = (turn.org, EventId::first_at(cutoff));
    let (new, again) = (next_events(tx, org, cutoff).await?, take_rechecks(tx, org).await?);
    let examined = [new.ids, again.ids].concat();

    // The lock keeps a retry or a recovery from queueing one between the check and the erasure.
    let lock = sql!(
        "SELECT id FROM events WHERE org_id = :org_id AND id = ANY (:ids) AND id < :cutoff_id
         FOR NO KEY UPDATE SKIP LOCKED",
        org_id = org,
        ids = &examined,
        cutoff_id = cutoff,
    );
    let locked: Vec<EventId> = tx.values("id", lock).await?;
    let find_finished = sql!(
        "SELECT id FROM unnest(:ids) AS event(id)
         WHERE (SELECT true FROM deliveries d
                WHERE event_id = event.id AND (SELECT true FROM queue WHERE delivery_id = d.id)
                LIMIT 1) IS NULL",
        ids = locked,
    );
    let finished: Vec<EventId> = tx.values("id", find_finished).await?;
    erasing::event_data(tx, org, &finished).await?;
    erasing::responses(tx, org, &finished).await?;

    let list_the_rest = sql!(
        "INSERT INTO payloads_in_use (org_id, check_at, event_id)
         SELECT org_id, now() + :seconds * interval '1 second', id FROM events
         WHERE org_id = :org_id AND id = ANY (:ids) AND expunged IS NULL
         ON CONFLICT DO NOTHING",
        org_id = org,
        ids = &examined,
        seconds = recheck_in.as_secs_f64(),
    );
    tx.execute(list_the_rest).await?;
    if !new.is_full && !again.is_full {
        turn.finish(tx).await?;
    }
    Ok(!examined.is_empty())
}

/// Moves the org's cursor past them.
async fn next_events(tx: &Transaction, org: OrgId, cutoff: EventId) -> Result<EventBatch> {
    let find = sql!(
        "SELECT id FROM events
         WHERE org_id = :org_id AND id < :cutoff_id
           AND id > coalesce((SELECT event_id FROM payload_cursors WHERE org_id = :org_id), :nil)
         ORDER BY id LIMIT :limit",
        org_id = org,
        cutoff_id = cutoff,
        nil = Uuid::nil(),
        limit = BATCH_SIZE,
    );
    let batch = EventBatch::of(tx, tx.values("id", find).await?).await?;
    if let Some(last) = batch.ids.last() {
        let advance = sql!(
            "INSERT INTO payload_cursors (org_id, event_id) VALUES (:org_id, :event_id)
             ON CONFLICT (org_id) DO UPDATE SET event_id = :event_id",
            org_id = org,
            event_id = *last,
        );
        tx.execute(advance).await?;
    }
    Ok(batch)
}

async fn take_rechecks(tx: &Transaction, org: OrgId) -> Result<EventBatch> {
    let find = sql!(
        "SELECT event_id FROM payloads_in_use WHERE org_id = :org_id AND check_at <= now()
         ORDER BY check_at, event_id LIMIT :limit",
        org_id = org,
        limit = BATCH_SIZE,
    );
    let batch = EventBatch::of(tx, tx.values("event_id", find).await?).await?;
    let delete = sql!(
        "DELETE FROM payloads_in_use WHERE ctid = ANY (ARRAY(
             SELECT ctid FROM payloads_in_use WHERE org_id = :org_id AND check_at <= now()
             ORDER BY check_at, event_id LIMIT :count))",
        org_id = org,
        count = batch.ids.len() as i64,
    );
    tx.execute(delete).await?;
    Ok(batch)
}
