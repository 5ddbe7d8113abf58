//! The operator's view across all orgs: what is waiting, and what is failing.

use cablegram_core::id::{OrgId, WebhookId};
use chrono::{DateTime, Utc};
use tokio_postgres::Row;

use crate::db::Db;
use crate::error::Result;
use crate::queue;
use crate::sql::sql;
use crate::webhooks::Destination;

/// A queue with more rows than this, live or dead, is sampled.
const MAX_ROWS_READ: f64 = 50_000.0;
const ORGS_LISTED: i64 = 10;

pub struct Backlogs {
    pub open: i64,
    pub due: i64,
    /// The figures come from a sample of the queue.
    pub is_estimate: bool,
    /// The orgs with the most open deliveries.
    pub deepest: Vec<OrgBacklog>,
}

/// An org's open deliveries.
pub struct OrgBacklog {
    pub org: OrgId,
    pub org_name: String,
    pub open: i64,
    /// Those whose next attempt is due.
    pub due: i64,
    pub oldest_due_at: Option<DateTime<Utc>>,
}

pub struct FailingWebhook {
    pub org: OrgId,
    pub org_name: String,
    pub id: WebhookId,
    pub destination: Destination,
    pub since: DateTime<Utc>,
    pub consecutive_failures: i64,
}

pub struct FailingWebhooks {
    pub total: i64,
    /// Those with the most consecutive failures.
    pub worst: Vec<FailingWebhook>,
}

pub async fn backlogs(db: &impl Db) -> Result<Backlogs> {
    let rows = queue::row_counts(db).await?;
    let fraction = MAX_ROWS_READ / ((rows.live + rows.dead) as f64).max(MAX_ROWS_READ);
    let statement = sql!(
        "SELECT *, (SELECT name FROM orgs WHERE id = org_id) FROM (
             SELECT *, (sum(open) OVER ())::bigint AS all_open, (sum(due) OVER ())::bigint AS all_due
             FROM (SELECT org_id, (count(*) / :fraction)::bigint AS open,
                          (count(*) FILTER (WHERE due_at <= now()) / :fraction)::bigint AS due,
                          min(due_at) FILTER (WHERE due_at <= now()) AS oldest_due_at
                   FROM queue TABLESAMPLE SYSTEM (100 * :fraction) GROUP BY org_id) of_org
             WHERE org_id NOT IN (SELECT id FROM orgs WHERE erased_at IS NOT NULL)
             ORDER BY open DESC, org_id LIMIT :limit
         ) deepest
         ORDER BY open DESC, org_id",
        fraction = fraction,
        limit = ORGS_LISTED,
    );
    let read = |row: &Row| {
        Ok(OrgBacklog {
            org: row.try_get("org_id")?,
            org_name: row.try_get("name")?,
            open: row.try_get("open")?,
            due: row.try_get("due")?,
            oldest_due_at: row.try_get("oldest_due_at")?,
        })
    };
    let rows = db.rows(statement).await?;
    let total = |column| rows.first().map_or(Ok(0), |row| row.try_get(column));
    Ok(Backlogs {
        open: total("all_open")?,
        due: total("all_due")?,
        is_estimate: fraction < 1.0,
        deepest: rows.iter().map(read).collect::<Result<_>>()?,
    })
}

/// Counts the enabled webhooks that are failing, and lists at most `limit`.
pub async fn failing_webhooks(db: &impl Db, limit: i64) -> Result<FailingWebhooks> {
    let statement = sql!(
        "SELECT worst.*, (SELECT name FROM orgs WHERE id = worst.org_id),
                (SELECT url FROM webhooks WHERE id = worst.id)
         FROM (SELECT org_id, webhook_id AS id, failing_since, consecutive_failures,
                      count(*) OVER () AS total
               FROM webhook_counters c
               WHERE failing_since IS NOT NULL
                 AND NOT EXISTS (SELECT FROM webhooks WHERE id = c.webhook_id
                                   AND (disabled_reason IS NOT NULL OR archived_at IS NOT NULL))
               ORDER BY consecutive_failures DESC, webhook_id LIMIT :limit) worst
         ORDER BY consecutive_failures DESC, id",
        limit = limit,
    );
    let read = |row: &Row| {
        Ok(FailingWebhook {
            org: row.try_get("org_id")?,
            org_name: row.try_get("name")?,
            id: row.try_get("id")?,
            destination: Destination::from_column(row.try_get("url")?),
            since: row.try_get("failing_since")?,
            consecutive_failures: row.try_get("consecutive_failures")?,
        })
    };
    let rows = db.rows(statement).await?;
    let total = rows.first().map_or(Ok(0), |row| row.try_get("total"))?;
    Ok(FailingWebhooks { total, worst: rows.iter().map(read).collect::<Result<_>>()? })
}
