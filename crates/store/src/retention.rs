//! Deletes what is past keeping, a small batch at a time.

use cablegram_core::id::{EventId, OrgId};
use chrono::{DateTime, Utc};

use crate::{Db, Result, Store, Transaction};

/// The advisory lock held by whichever replica is deleting.
const DELETION_LOCK: i64 = 0x6361_626c_6501;
const BATCH: i64 = 500;
/// A batch of events ends early with the one that takes it past this many deliveries.
const BATCH_DELIVERIES: i64 = 2000;

/// A transaction in which this replica alone deletes, or none while another has one.
pub async fn take_turn(store: &Store) -> Result<Option<Transaction>> {
    let tx = store.begin().await?;
    let taken: bool =
        tx.one("SELECT pg_try_advisory_xact_lock($1)", &[&DELETION_LOCK]).await?.try_get(0)?;
    Ok(taken.then_some(tx))
}

/// The orgs that have an event accepted before `cutoff`.
pub async fn orgs_with_old_events(db: &impl Db, cutoff: DateTime<Utc>) -> Result<Vec<OrgId>> {
    let sql = "SELECT id FROM orgs o WHERE (SELECT id FROM events WHERE org_id = o.id ORDER BY id LIMIT 1) < $1";
    let rows = db.rows(sql, &[&EventId::first_at(cutoff)]).await?;
    rows.iter().map(|row| Ok(row.try_get(0)?)).collect()
}

/// Looks at the org's next old events past `after`, and deletes with its history each that has no
/// open delivery and no attempt since `cutoff`. Gives the last one looked at.
pub async fn delete_old_events(
    tx: &Transaction,
    org: OrgId,
    after: Option<EventId>,
    cutoff: DateTime<Utc>,
) -> Result<Option<EventId>> {
    // Locked first: whatever would reopen one of their deliveries has then committed, or must wait.
    let lock = "SELECT id FROM events WHERE org_id = $1 AND id > $2 AND id < $3 ORDER BY id LIMIT $4 FOR UPDATE SKIP LOCKED";
    let after = after.unwrap_or(EventId::first_at(DateTime::UNIX_EPOCH));
    let rows = tx.rows(lock, &[&org, &after, &EventId::first_at(cutoff), &BATCH]).await?;
    let mut events = rows.iter().map(|row| row.try_get(0)).collect::<Result<Vec<EventId>, _>>()?;
    let overflow = "SELECT event FROM unnest($1) AS event,
                        LATERAL (SELECT FROM deliveries WHERE event_id = event OFFSET 0) d
                    OFFSET $2 LIMIT 1";
    if let Some(row) = tx.optional(overflow, &[&events, &BATCH_DELIVERIES]).await? {
        let last: EventId = row.try_get(0)?;
        events.retain(|event| *event <= last);
    }

    let delete = "WITH finished AS (
                      SELECT ARRAY(SELECT event FROM unnest($2) AS event WHERE (
                          SELECT true FROM deliveries d WHERE d.event_id = event
                            AND ((SELECT true FROM queue WHERE delivery_id = d.id)
                                 OR (SELECT max(attempted_at) FROM attempts WHERE delivery_id = d.id) >= $3)
                          LIMIT 1) IS NULL) AS ids
                  ), gone_events AS (
                      DELETE FROM events WHERE org_id = $1 AND id = ANY ((TABLE finished)::uuid[])
                  ), gone_deliveries AS (
                      DELETE FROM deliveries WHERE event_id = ANY ((TABLE finished)::uuid[]) RETURNING id
                  ), gone_attempts AS (
                      DELETE FROM attempts WHERE delivery_id = ANY (ARRAY(TABLE gone_deliveries))
                      RETURNING webhook_id, status, succeeded
                  ), lowered AS (
                      SELECT c.* FROM (SELECT webhook_id, count(*) AS attempts,
                                              count(*) FILTER (WHERE status = 'delivered') AS responses,
                                              count(*) FILTER (WHERE succeeded) AS successes
                                       FROM gone_attempts GROUP BY webhook_id ORDER BY webhook_id) c,
                          LATERAL (SELECT FROM webhook_counters WHERE webhook_id = c.webhook_id FOR NO KEY UPDATE) locked
                  )
                  UPDATE webhook_counters c
                  SET attempt_count = attempt_count - l.attempts, delivered_count = delivered_count - l.responses,
                      succeeded_count = succeeded_count - l.successes,
                      last_status = CASE WHEN attempt_count > l.attempts THEN last_status END
                  FROM lowered l WHERE c.webhook_id = l.webhook_id";
    tx.execute(delete, &[&org, &events, &cutoff]).await?;
    Ok(events.last().copied())
}

/// Deletes a batch of each kind of row that expires by itself. True if more may be waiting.
pub async fn delete_expired(tx: &Transaction) -> Result<bool> {
    let mut more = false;
    for (table, expired) in [
        ("idempotency_keys", "expires_at < now()"),
        // Kept a while, to tell whoever opens one that it has expired.
        ("portal_links", "expires_at < now() - interval '7 days'"),
        ("webhook_past_hours", "hour < now() - interval '8 days'"),
    ] {
        more |= tx.execute(&delete_batch(table, expired), &[]).await? == BATCH as u64;
    }
    Ok(more)
}

/// The orgs whose erasure has been asked for.
pub async fn orgs_being_erased(db: &impl Db) -> Result<Vec<OrgId>> {
    let rows =
        db.rows("SELECT id FROM orgs WHERE erased_at IS NOT NULL ORDER BY erased_at", &[]).await?;
    rows.iter().map(|row| Ok(row.try_get(0)?)).collect()
}

/// Deletes a batch of an erased org's data. True if there was any.
pub async fn erase_batch(tx: &Transaction, org: OrgId) -> Result<bool> {
    let of_its_webhooks = "webhook_id = ANY (ARRAY(SELECT id FROM webhooks WHERE org_id = $1))";
    // The queue goes first: once it is empty, no further attempt can be recorded.
    for (table, of_the_org) in [
        ("queue", of_its_webhooks),
        ("attempts", of_its_webhooks),
        ("deliveries", "org_id = $1"),
        ("events", "org_id = $1"),
        ("idempotency_keys", "org_id = $1"),
        ("audit_log", "org_id = $1"),
        ("webhook_past_hours", of_its_webhooks),
    ] {
        if tx.execute(&delete_batch(table, of_the_org), &[&org]).await? > 0 {
            return Ok(true);
        }
    }
    // Requests that were under way get a few seconds to commit, so that their rows are found too.
    let settled = "(SELECT erased_at < now() - interval '5 seconds' FROM orgs WHERE id = $1)";
    if tx.execute(&delete_batch("webhooks", &format!("org_id = $1 AND {settled}")), &[&org]).await?
        > 0
    {
        return Ok(true);
    }
    tx.execute(&format!("DELETE FROM orgs WHERE id = $1 AND {settled}"), &[&org]).await?;
    Ok(false)
}

fn delete_batch(table: &str, condition: &str) -> String {
    format!(
        "DELETE FROM {table} WHERE ctid = ANY (ARRAY(SELECT ctid FROM {table} WHERE {condition} LIMIT {BATCH} FOR UPDATE))"
    )
}
