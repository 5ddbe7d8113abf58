//! The operator's view across all orgs: what is waiting, and the health of all webhooks.

use std::collections::HashMap;

use cablegram_core::id::{OrgId, WebhookId};
use cablegram_core::status::Health;
use chrono::{DateTime, Utc};
use const_format::formatcp;
use tokio_postgres::Row;

use crate::db::Db;
use crate::error::Result;
use crate::health::rule::{COLUMNS, Condition, JOIN_HEALTH, JOIN_LAST_FAILURE};
use crate::queue;
use crate::sql::sql;
use crate::webhooks::Destination;

/// A queue with more rows than this, live or dead, is sampled.
const MAX_ROWS_READ: f64 = 50_000.0;
const ORGS_LISTED: i64 = 10;
const WITH_HEALTH: &str =
    formatcp!("FROM webhooks w JOIN webhook_counters c ON c.webhook_id = w.id {JOIN_HEALTH}");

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

pub struct WebhookHealth {
    pub org: OrgId,
    pub org_name: String,
    pub id: WebhookId,
    pub destination: Destination,
    pub condition: Condition,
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

/// How many webhooks have each health. This reads every webhook.
pub async fn count_by_health(db: &impl Db) -> Result<HashMap<Health, i64>> {
    let statement = sql!(formatcp!(
        "SELECT h.health, count(*) AS count {WITH_HEALTH} WHERE w.archived_at IS NULL GROUP BY 1"
    ));
    let read = |row: &Row| Ok((row.try_get("health")?, row.try_get("count")?));
    db.rows(statement).await?.iter().map(read).collect()
}

/// Newest first.
pub async fn webhooks_with_health(
    db: &impl Db,
    health: Health,
    before: Option<WebhookId>,
    limit: i64,
) -> Result<Vec<WebhookHealth>> {
    let statement = sql!(
        formatcp!(
            "SELECT w.id, w.org_id, w.url, (SELECT name FROM orgs WHERE id = w.org_id), {COLUMNS}
             {WITH_HEALTH} {JOIN_LAST_FAILURE}
             WHERE w.archived_at IS NULL AND h.health = :health AND (:before IS NULL OR w.id < :before)
             ORDER BY w.id DESC LIMIT :limit"
        ),
        health = health.as_str(),
        before = before,
        limit = limit,
    );
    let read = |row: &Row| {
        Ok(WebhookHealth {
            org: row.try_get("org_id")?,
            org_name: row.try_get("name")?,
            id: row.try_get("id")?,
            destination: Destination::from_column(row.try_get("url")?),
            condition: Condition::read(row)?,
        })
    };
    db.rows(statement).await?.iter().map(read).collect()
}
