//! Looks at and tends the queue of open deliveries.

use std::time::Duration;

use cablegram_core::id::{DeliveryId, OrgId, WebhookId};

use crate::{Db, Result, Store, Transaction};

/// A webhook that has something to send.
pub struct Waiting {
    pub webhook_id: WebhookId,
    pub revision: i64,
    /// A test or a manual retry, rather than a delivery that is due.
    pub urgent: bool,
}

/// Each webhook in the queue with its earliest due time, at one index probe apiece, however deep
/// its backlog.
const HEADS: &str = "RECURSIVE head AS (
    (SELECT webhook_id, due_at FROM queue ORDER BY webhook_id, due_at LIMIT 1)
    UNION ALL
    SELECT next.* FROM head, LATERAL (
        SELECT webhook_id, due_at FROM queue WHERE webhook_id > head.webhook_id
        ORDER BY webhook_id, due_at LIMIT 1) next)";

/// Every webhook, pull webhooks aside, with a delivery that is due or urgent.
pub async fn sweep(db: &impl Db) -> Result<Vec<Waiting>> {
    let sql = format!(
        "WITH {HEADS}, found AS (
             SELECT webhook_id, false AS urgent FROM head WHERE due_at <= now()
             UNION ALL
             SELECT DISTINCT webhook_id, true FROM queue WHERE urgent > 0 AND lease_until <= now())
         SELECT webhook_id, revision, urgent FROM found,
             LATERAL (SELECT revision FROM webhooks WHERE id = webhook_id AND url IS NOT NULL LIMIT 1) w"
    );
    let read = |row: &tokio_postgres::Row| {
        Ok(Waiting {
            webhook_id: row.try_get(0)?,
            revision: row.try_get(1)?,
            urgent: row.try_get(2)?,
        })
    };
    db.rows(&sql, &[]).await?.iter().map(read).collect()
}

pub struct Backlog {
    /// Due and unclaimed, counted up to 10,000 for each webhook.
    pub due: u64,
    /// Those that more dispatchers would send sooner.
    pub sendable: u64,
    /// How long the oldest sendable one has been due.
    pub oldest_age: Duration,
}

pub async fn backlog(db: &impl Db) -> Result<Backlog> {
    let sql = format!(
        "WITH {HEADS}
         SELECT coalesce(sum(waiting), 0)::bigint,
                coalesce(sum(waiting) FILTER (WHERE sendable), 0)::bigint,
                coalesce(date_part('epoch', now() - min(oldest) FILTER (WHERE sendable)), 0)
         FROM head,
         LATERAL (SELECT count(*) AS waiting, min(due_at) AS oldest FROM (
             SELECT due_at FROM queue
             WHERE webhook_id = head.webhook_id AND due_at <= now() AND lease_until <= now()
             ORDER BY due_at LIMIT 10000) due) counted,
         LATERAL (SELECT w.url IS NOT NULL AND NOT w.ordered AND w.rate_limit = 0 AND NOT w.cancelling
                         AND (greatest(l.paused_until, l.throttled_until) > now()) IS NOT TRUE AS sendable
                  FROM webhooks w JOIN webhook_lanes l ON l.webhook_id = w.id
                  WHERE w.id = head.webhook_id LIMIT 1) lane
         WHERE head.due_at <= now()"
    );
    let row = db.one(&sql, &[]).await?;
    Ok(Backlog {
        due: row.try_get::<_, i64>(0)? as u64,
        sendable: row.try_get::<_, i64>(1)? as u64,
        oldest_age: Duration::try_from_secs_f64(row.try_get(2)?).unwrap_or_default(),
    })
}

/// Whether enough of the queue is dead to vacuum it. Every finished delivery leaves a dead entry at
/// the head of the due index, and autovacuum comes by once a minute at best.
pub async fn needs_vacuum(db: &impl Db) -> Result<bool> {
    let sql = "SELECT pg_stat_get_dead_tuples('queue'::regclass)
                      > 20000 + pg_stat_get_live_tuples('queue'::regclass) / 5";
    Ok(db.one(sql, &[]).await?.try_get(0)?)
}

pub async fn vacuum(store: &Store) -> Result<()> {
    store.execute("VACUUM (SKIP_LOCKED, INDEX_CLEANUP ON) queue", &[]).await.map(drop)
}

/// Owes a delivery one more attempt, at once, whatever its state. False if it does not exist.
pub async fn request_retry(tx: &Transaction, org: OrgId, delivery: DeliveryId) -> Result<bool> {
    // Holding the event keeps retention away, and makes requests for one delivery take turns.
    let lock = "SELECT FROM events WHERE org_id = $1
                AND id = (SELECT event_id FROM deliveries WHERE org_id = $1 AND id = $2) FOR NO KEY UPDATE";
    if tx.optional(lock, &[&org, &delivery]).await?.is_none() {
        return Ok(false);
    }
    // A void delivery that has yet to be cancelled keeps this attempt and loses its schedule.
    let raise = "UPDATE queue q SET urgent = q.urgent + 1, epoch = w.epoch,
                                    due_at = CASE WHEN q.epoch = w.epoch THEN q.due_at END
                 FROM (SELECT epoch FROM webhooks WHERE id =
                          (SELECT webhook_id FROM deliveries WHERE org_id = $1 AND id = $2)) w
                 WHERE q.delivery_id = $2";
    let reopen = "INSERT INTO queue (delivery_id, org_id, webhook_id, event_id, epoch, size, attempt_count, urgent, succeeded)
                  SELECT d.id, d.org_id, d.webhook_id, d.event_id, w.epoch, length(e.data), d.attempt_count, 1,
                         d.ended_as IS NULL
                  FROM delivery_states d
                  JOIN webhooks w ON w.id = d.webhook_id
                  JOIN events e ON e.org_id = d.org_id AND e.id = d.event_id
                  WHERE d.org_id = $1 AND d.id = $2";
    Ok(tx.execute(raise, &[&org, &delivery]).await? > 0
        || tx.execute(reopen, &[&org, &delivery]).await? > 0)
}

/// The webhooks that may still have void deliveries.
pub async fn cancelling(db: &impl Db) -> Result<Vec<WebhookId>> {
    let rows = db.rows("SELECT id FROM webhooks WHERE cancelling", &[]).await?;
    rows.iter().map(|row| Ok(row.try_get(0)?)).collect()
}

/// Notes that a webhook has no void delivery left, if that is so and it was last changed over
/// `settling` ago: until then, a publish that began before the change may still commit one.
pub async fn finish_cancelling(db: &impl Db, webhook: WebhookId, settling: Duration) -> Result<()> {
    let sql = "WITH seen AS (SELECT epoch FROM webhooks WHERE id = $1)
               UPDATE webhooks SET cancelling = false
               WHERE id = $1 AND cancelling AND epoch = (TABLE seen)
                 AND updated_at < now() - $2 * interval '1 second'
                 AND (SELECT true FROM queue WHERE webhook_id = $1 AND epoch < (TABLE seen)
                      ORDER BY due_at LIMIT 1) IS NULL";
    db.execute(sql, &[&webhook, &settling.as_secs_f64()]).await.map(drop)
}
