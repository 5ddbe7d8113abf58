//! How far recoveries have got, and stopping them.

use std::time::Duration;

use cablegram_core::id::{OrgId, RecoveryId, WebhookId};
use cablegram_core::status::RecoveryStatus;
use chrono::{DateTime, Utc};
use const_format::formatcp;
use tokio_postgres::Row;

use crate::db::{Db, Transaction};
use crate::error::Result;
use crate::sql::{column, sql};

/// SQL, on a row `p` of `recovery_progress`: `awaited`, with how many of its awaited deliveries have
/// succeeded, failed or been cancelled by now, and the ids and attempt numbers of the rest.
pub(super) const AWAITED: &str = "LATERAL (
    SELECT count(*) FILTER (WHERE result = 'succeeded') AS succeeded,
           count(*) FILTER (WHERE result = 'failed') AS failed,
           count(*) FILTER (WHERE result = 'skipped') AS skipped,
           ARRAY[]::uuid[] || array_agg(id) FILTER (WHERE result IS NULL) AS ids,
           ARRAY[]::integer[] || array_agg(number) FILTER (WHERE result IS NULL) AS numbers
    FROM (SELECT *, coalesce(
              (SELECT CASE WHEN succeeded THEN 'succeeded'
                           WHEN status = 'skipped' THEN 'skipped' ELSE 'failed' END
               FROM attempts WHERE delivery_id = one.id AND number = one.number),
              CASE WHEN (SELECT true FROM queue WHERE delivery_id = one.id) IS NULL THEN 'skipped' END
          ) AS result
          FROM unnest(p.awaited_ids, p.awaited_numbers) AS one(id, number) OFFSET 0) results
    ) awaited";

const SELECT: &str = formatcp!(
    "SELECT * FROM (
         SELECT p.id, p.webhook_id, p.since, p.until,
                p.succeeded + awaited.succeeded AS succeeded, p.failed + awaited.failed AS failed,
                p.queued - derived.skipped - cardinality(awaited.ids) AS processed,
                -- What there is to send may have changed since it was counted.
                CASE WHEN NOT is_queuing AND NOT was_stopped THEN p.queued - derived.skipped
                     WHEN p.total IS NOT NULL THEN greatest(p.total, p.queued) END AS total,
                CASE WHEN was_stopped THEN 'stopped'
                     WHEN is_open THEN 'running' ELSE 'completed' END AS status
         FROM (SELECT *, EXISTS (SELECT FROM recoveries WHERE id = p.id) AS is_queuing,
                      epoch < (SELECT epoch FROM webhooks WHERE id = :webhook_id) AS was_disabled
               FROM recovery_progress p WHERE org_id = :org_id AND webhook_id = :webhook_id) p,
              {AWAITED},
              LATERAL (SELECT p.skipped + awaited.skipped, is_queuing OR cardinality(awaited.ids) > 0
                      ) derived(skipped, is_open),
              LATERAL (SELECT p.is_stopped OR was_disabled AND (is_open OR derived.skipped > 0)
                      ) _(was_stopped)
     ) progress"
);

/// Beyond those that still queue deliveries, [`under_way`] looks at only this many of the newest.
const NEWEST_EXAMINED: i64 = 10;

pub struct Progress {
    pub id: RecoveryId,
    pub webhook_id: WebhookId,
    pub since: DateTime<Utc>,
    pub until: DateTime<Utc>,
    pub status: RecoveryStatus,
    /// `None` while it is being counted.
    pub total: Option<i64>,
    /// Those that have had their attempt, or were queued for a scheduled time.
    pub processed: i64,
    pub succeeded: i64,
    pub failed: i64,
}

fn read(row: &Row) -> Result<Progress> {
    Ok(Progress {
        id: row.try_get("id")?,
        webhook_id: row.try_get("webhook_id")?,
        since: row.try_get("since")?,
        until: row.try_get("until")?,
        status: row.try_get("status")?,
        total: row.try_get("total")?,
        processed: row.try_get("processed")?,
        succeeded: row.try_get("succeeded")?,
        failed: row.try_get("failed")?,
    })
}

pub async fn find(
    db: &impl Db,
    org: OrgId,
    webhook: WebhookId,
    id: RecoveryId,
) -> Result<Option<Progress>> {
    let statement =
        sql!(formatcp!("{SELECT} WHERE id = :id"), org_id = org, webhook_id = webhook, id = id);
    db.optional(statement).await?.as_ref().map(read).transpose()
}

/// Newest first.
pub async fn list(
    db: &impl Db,
    org: OrgId,
    webhook: WebhookId,
    before: Option<RecoveryId>,
    limit: i64,
) -> Result<Vec<Progress>> {
    let statement = sql!(
        formatcp!("{SELECT} WHERE :before IS NULL OR id < :before ORDER BY id DESC LIMIT :limit"),
        org_id = org,
        webhook_id = webhook,
        before = before,
        limit = limit,
    );
    db.rows(statement).await?.iter().map(read).collect()
}

/// Those that are running, oldest first.
pub async fn under_way(db: &impl Db, org: OrgId, webhook: WebhookId) -> Result<Vec<Progress>> {
    let statement = sql!(
        formatcp!(
            "{SELECT} WHERE status = 'running' AND id = ANY (ARRAY(
                 SELECT id FROM recoveries WHERE webhook_id = :webhook_id
                 UNION ALL (SELECT id FROM recovery_progress WHERE webhook_id = :webhook_id
                            ORDER BY id DESC LIMIT {NEWEST_EXAMINED})))
             ORDER BY id"
        ),
        org_id = org,
        webhook_id = webhook,
    );
    db.rows(statement).await?.iter().map(read).collect()
}

/// Ends the recovery, and takes back what it has queued and no dispatcher or receiver has claimed.
pub async fn stop(
    tx: &Transaction,
    org: OrgId,
    id: RecoveryId,
    retry_schedule: &[Duration],
) -> Result<()> {
    // This waits for a dispatcher's step, so the next statement sees all that was queued.
    let end =
        sql!("DELETE FROM recoveries WHERE org_id = :org_id AND id = :id", org_id = org, id = id);
    tx.execute(end).await?;
    let delays = column(retry_schedule, Duration::as_secs_f64);
    let take_back = sql!(include_str!("stop.sql"), org_id = org, id = id, delays_seconds = delays);
    tx.execute(take_back).await.map(drop)
}
