//! The operator's view across all orgs: what is waiting, and what is failing.

use cablegram_core::id::{OrgId, WebhookId};
use chrono::{DateTime, Utc};
use tokio_postgres::Row;

use crate::{Db, Result};

/// An org's open deliveries.
pub struct Backlog {
    pub org: OrgId,
    pub org_name: String,
    pub open: i64,
    /// Those whose next attempt's time has come.
    pub due: i64,
    pub oldest_due_at: Option<DateTime<Utc>>,
}

pub struct FailingWebhook {
    pub org: OrgId,
    pub org_name: String,
    pub id: WebhookId,
    pub url: Option<String>,
    pub since: DateTime<Utc>,
    pub consecutive_failures: i64,
}

/// Of every org that has one, deepest first.
pub async fn backlogs(db: &impl Db) -> Result<Vec<Backlog>> {
    let sql = "SELECT q.*, o.name
               FROM (SELECT org_id, count(*) AS open, count(*) FILTER (WHERE due_at <= now()) AS due,
                            min(due_at) FILTER (WHERE due_at <= now()) AS oldest_due_at
                     FROM queue GROUP BY org_id) q
               JOIN orgs o ON o.id = q.org_id AND o.erased_at IS NULL
               ORDER BY q.open DESC, q.org_id";
    let read = |row: &Row| {
        Ok(Backlog {
            org: row.try_get("org_id")?,
            org_name: row.try_get("name")?,
            open: row.try_get("open")?,
            due: row.try_get("due")?,
            oldest_due_at: row.try_get("oldest_due_at")?,
        })
    };
    db.rows(sql, &[]).await?.iter().map(read).collect()
}

/// How many enabled webhooks have had only failures of late, and the `limit` with the most.
pub async fn failing_webhooks(db: &impl Db, limit: i64) -> Result<(i64, Vec<FailingWebhook>)> {
    let sql = "SELECT w.org_id, o.name, w.id, w.url, c.failing_since, c.consecutive_failures,
                      count(*) OVER () AS total
               FROM webhook_counters c
               JOIN webhooks w ON w.id = c.webhook_id
               JOIN orgs o ON o.id = w.org_id
               WHERE c.failing_since IS NOT NULL AND w.disabled_reason IS NULL AND w.archived_at IS NULL
               ORDER BY c.consecutive_failures DESC, w.id LIMIT $1";
    let read = |row: &Row| {
        Ok(FailingWebhook {
            org: row.try_get("org_id")?,
            org_name: row.try_get("name")?,
            id: row.try_get("id")?,
            url: row.try_get("url")?,
            since: row.try_get("failing_since")?,
            consecutive_failures: row.try_get("consecutive_failures")?,
        })
    };
    let rows = db.rows(sql, &[&limit]).await?;
    let total = rows.first().map_or(Ok(0), |row| row.try_get("total"))?;
    Ok((total, rows.iter().map(read).collect::<Result<_>>()?))
}
