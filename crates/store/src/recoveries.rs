//! Recoveries: walks over a span of an org's events that queue again what a webhook missed.

use cablegram_core::id::{DeliveryId, EventId, OrgId, RecoveryId, WebhookId};
use chrono::{DateTime, TimeDelta, Utc};

use crate::{Db, Result, Transaction, params::column};

pub struct Recovery {
    pub id: RecoveryId,
    pub org_id: OrgId,
    pub webhook_id: WebhookId,
    after: EventId,
    before: EventId,
}

/// Covers the events accepted from `since` to `until`, both included, and never any yet to come.
pub async fn start(
    db: &impl Db,
    org: OrgId,
    webhook: WebhookId,
    since: DateTime<Utc>,
    until: Option<DateTime<Utc>>,
) -> Result<RecoveryId> {
    // Times are whole seconds, so `until` stands for all of its second.
    let end = until
        .and_then(|until| until.checked_add_signed(TimeDelta::seconds(1)))
        .map(EventId::first_at);
    let now = EventId::generate();
    let id = RecoveryId::generate();
    let sql = "INSERT INTO recoveries (id, org_id, webhook_id, after_event_id, before_event_id) VALUES ($1, $2, $3, $4, $5)";
    db.execute(
        sql,
        &[&id, &org, &webhook, &EventId::first_at(since), &end.map_or(now, |end| end.min(now))],
    )
    .await?;
    Ok(id)
}

pub async fn any(db: &impl Db) -> Result<bool> {
    Ok(db.optional("SELECT FROM recoveries LIMIT 1", &[]).await?.is_some())
}

/// Locks the recovery that has waited longest for a turn, among those whose webhook has fewer than
/// `max_waiting` deliveries due and unclaimed. One webhook's recoveries run one after another, so that two of them
/// cannot both create a missing delivery, and only once its void deliveries are cancelled.
pub async fn next(tx: &Transaction, max_waiting: i64) -> Result<Option<Recovery>> {
    let sql = "UPDATE recoveries SET visited_at = now() WHERE id = (
                   SELECT id FROM recoveries r
                   WHERE NOT EXISTS (SELECT FROM recoveries WHERE webhook_id = r.webhook_id AND id < r.id)
                     AND (SELECT (SELECT true FROM queue WHERE webhook_id = w.id AND epoch < w.epoch
                                  ORDER BY due_at LIMIT 1)
                          FROM webhooks w WHERE id = r.webhook_id AND cancelling) IS NULL
                     AND (SELECT true FROM queue
                          WHERE webhook_id = r.webhook_id AND due_at <= now() AND lease_until <= now()
                          ORDER BY due_at OFFSET $1 LIMIT 1) IS NULL
                   ORDER BY visited_at LIMIT 1 FOR UPDATE SKIP LOCKED)
                 AND pg_try_advisory_xact_lock(hashtextextended(webhook_id::text, 0))
               RETURNING *";
    let Some(row) = tx.optional(sql, &[&max_waiting]).await? else { return Ok(None) };
    Ok(Some(Recovery {
        id: row.try_get("id")?,
        org_id: row.try_get("org_id")?,
        webhook_id: row.try_get("webhook_id")?,
        after: row.try_get("after_event_id")?,
        before: row.try_get("before_event_id")?,
    }))
}

/// An event on a recovery's way.
pub struct Candidate {
    pub event_id: EventId,
    pub event_type: String,
    pub occurred_at: DateTime<Utc>,
    pub is_test: bool,
    pub target: Option<WebhookId>,
    /// Its delivery to the webhook, and whether that has ended without success.
    pub delivery: Option<(DeliveryId, bool)>,
}

/// The next `limit` events, oldest first.
pub async fn candidates(
    tx: &Transaction,
    recovery: &Recovery,
    limit: i64,
) -> Result<Vec<Candidate>> {
    let sql = "SELECT e.id, e.event_type, e.occurred_at, e.is_test, e.target_webhook_id, d.id AS delivery_id,
                      d.ended_as IS NOT NULL AS unsuccessful
               FROM events e LEFT JOIN LATERAL (
                   SELECT id, ended_as FROM deliveries WHERE event_id = e.id AND (webhook_id = $2) IS TRUE LIMIT 1) d ON true
               WHERE e.org_id = $1 AND e.id > $3 AND e.id < $4 ORDER BY e.id LIMIT $5";
    let read = |row: &tokio_postgres::Row| {
        let delivery: Option<DeliveryId> = row.try_get("delivery_id")?;
        Ok(Candidate {
            event_id: row.try_get("id")?,
            event_type: row.try_get("event_type")?,
            occurred_at: row.try_get("occurred_at")?,
            is_test: row.try_get("is_test")?,
            target: row.try_get("target_webhook_id")?,
            delivery: delivery.zip(row.try_get("unsuccessful")?),
        })
    };
    let Recovery { org_id, webhook_id, after, before, .. } = recovery;
    tx.rows(sql, &[org_id, webhook_id, after, before, &limit]).await?.iter().map(read).collect()
}

/// An event's data, for a filter to see.
pub async fn event_data(tx: &Transaction, org: OrgId, event: EventId) -> Result<Option<Vec<u8>>> {
    let row = tx
        .optional("SELECT data FROM events WHERE org_id = $1 AND id = $2", &[&org, &event])
        .await?;
    row.map(|row| Ok(row.try_get(0)?)).transpose()
}

/// Queues `deliveries` at the start of the retry schedule, creating those that do not exist.
pub async fn resend(
    tx: &Transaction,
    recovery: &Recovery,
    epoch: i32,
    deliveries: &[(EventId, DeliveryId)],
) -> Result<()> {
    let (events, ids) = (column(deliveries, |pair| pair.0), column(deliveries, |pair| pair.1));
    // The lock keeps retention and manual retries away from these events.
    let create = "INSERT INTO deliveries (org_id, id, webhook_id, event_id, ended_as)
                  SELECT $1, pair.delivery, $2, e.id, 'cancelled' FROM unnest($3, $4) AS pair(event, delivery),
                      LATERAL (SELECT id FROM events WHERE org_id = $1 AND id = pair.event FOR NO KEY UPDATE) e
                  ON CONFLICT DO NOTHING";
    tx.execute(create, &[&recovery.org_id, &recovery.webhook_id, &events, &ids]).await?;

    let enqueue = "WITH reopened AS (
                       UPDATE deliveries d SET ended_as = NULL
                       WHERE org_id = $1 AND id = ANY ($2) AND ended_as IS NOT NULL
                         AND (SELECT true FROM queue WHERE delivery_id = d.id) IS NULL
                       RETURNING *
                   )
                   INSERT INTO queue (delivery_id, org_id, webhook_id, event_id, epoch, size, due_at, attempt_count)
                   SELECT d.id, d.org_id, d.webhook_id, d.event_id, $3, length(e.data),
                          greatest(e.deliver_at, now() - (cardinality($2) - array_position($2, d.id)) * interval '1 microsecond'),
                          (SELECT coalesce(max(number), 0) FROM attempts WHERE delivery_id = d.id)
                   FROM reopened d,
                        LATERAL (SELECT data, deliver_at FROM events WHERE org_id = $1 AND id = d.event_id LIMIT 1) e";
    tx.execute(enqueue, &[&recovery.org_id, &ids, &epoch]).await.map(drop)
}

/// Moves a recovery past `event`, or ends it if there is none.
pub async fn advance(tx: &Transaction, recovery: &Recovery, event: Option<EventId>) -> Result<()> {
    match event {
        Some(event) => {
            tx.execute(
                "UPDATE recoveries SET after_event_id = $2 WHERE id = $1",
                &[&recovery.id, &event],
            )
            .await
        }
        None => tx.execute("DELETE FROM recoveries WHERE id = $1", &[&recovery.id]).await,
    }
    .map(drop)
}
