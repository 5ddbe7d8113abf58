//! Webhooks, as their org reads and edits them.

use cablegram_core::id::{OrgId, WebhookId};
use cablegram_core::status::{AttemptStatus, DisabledReason, LaneState};
use chrono::{DateTime, Utc};
use tokio_postgres::Row;

use crate::{Db, Param, Result, Transaction};

const SELECT: &str = "
    SELECT w.id, w.url, w.events, w.description, w.secret, w.previous_secret,
           w.previous_secret_until, w.headers, w.filter, w.ordered, w.rate_limit,
           w.disabled_reason, w.archived_at, w.created_at, w.updated_at, w.modified_by,
           w.modified_via, c.attempt_count, c.delivered_count, c.succeeded_count, c.last_status,
           c.last_success_at, c.last_failure_at, c.consecutive_failures, c.failing_since,
           CASE WHEN l.paused_until > now() THEN l.paused_until END AS paused_until,
           CASE WHEN l.paused_until > now() THEN 'paused'
                WHEN l.throttled_until > now() THEN 'throttled'
                ELSE 'healthy' END AS state
    FROM webhooks w
    JOIN webhook_counters c ON c.webhook_id = w.id
    JOIN webhook_lanes l ON l.webhook_id = w.id";

#[derive(Clone)]
pub struct Webhook {
    pub id: WebhookId,
    pub config: Config,
    pub health: Health,
    pub created_at: DateTime<Utc>,
    pub updated_at: DateTime<Utc>,
    pub modified_by: Option<String>,
    pub modified_via: Option<String>,
}

/// What an org decides about a webhook.
#[derive(Clone, Default)]
pub struct Config {
    /// None for a pull webhook.
    pub url: Option<String>,
    pub events: Vec<String>,
    pub description: Option<String>,
    pub sealed_secret: Vec<u8>,
    /// The secret before a rotation, and until when it signs too.
    pub sealed_previous_secret: Option<(Vec<u8>, DateTime<Utc>)>,
    pub sealed_headers: Option<Vec<u8>>,
    pub filter: Option<String>,
    pub ordered: bool,
    /// Requests a second; 0 is no limit.
    pub rate_limit: i32,
    /// None while enabled.
    pub disabled_reason: Option<DisabledReason>,
    pub archived_at: Option<DateTime<Utc>>,
}

/// How a webhook's attempts have gone.
#[derive(Clone, Debug)]
pub struct Health {
    pub attempt_count: i64,
    /// Attempts that got any response.
    pub delivered_count: i64,
    /// Attempts that got a 2xx.
    pub succeeded_count: i64,
    pub last_status: Option<AttemptStatus>,
    pub last_success_at: Option<DateTime<Utc>>,
    pub last_failure_at: Option<DateTime<Utc>>,
    pub consecutive_failures: i64,
    pub failing_since: Option<DateTime<Utc>>,
    pub state: LaneState,
    pub paused_until: Option<DateTime<Utc>>,
}

/// Who makes a change, and through which door.
pub struct Editor {
    pub by: String,
    pub via: &'static str,
}

fn read(row: &Row) -> Result<Webhook> {
    let previous_secret: Option<Vec<u8>> = row.try_get("previous_secret")?;
    Ok(Webhook {
        id: row.try_get("id")?,
        config: Config {
            url: row.try_get("url")?,
            events: row.try_get("events")?,
            description: row.try_get("description")?,
            sealed_secret: row.try_get("secret")?,
            sealed_previous_secret: previous_secret.zip(row.try_get("previous_secret_until")?),
            sealed_headers: row.try_get("headers")?,
            filter: row.try_get("filter")?,
            ordered: row.try_get("ordered")?,
            rate_limit: row.try_get("rate_limit")?,
            disabled_reason: row.try_get("disabled_reason")?,
            archived_at: row.try_get("archived_at")?,
        },
        health: Health {
            attempt_count: row.try_get("attempt_count")?,
            delivered_count: row.try_get("delivered_count")?,
            succeeded_count: row.try_get("succeeded_count")?,
            last_status: row.try_get("last_status")?,
            last_success_at: row.try_get("last_success_at")?,
            last_failure_at: row.try_get("last_failure_at")?,
            consecutive_failures: row.try_get("consecutive_failures")?,
            failing_since: row.try_get("failing_since")?,
            state: row.try_get("state")?,
            paused_until: row.try_get("paused_until")?,
        },
        created_at: row.try_get("created_at")?,
        updated_at: row.try_get("updated_at")?,
        modified_by: row.try_get("modified_by")?,
        modified_via: row.try_get("modified_via")?,
    })
}

/// Finds an archived webhook too.
pub async fn find(db: &impl Db, org: OrgId, id: WebhookId) -> Result<Option<Webhook>> {
    let sql = format!("{SELECT} WHERE w.org_id = $1 AND w.id = $2");
    db.optional(&sql, &[&org, &id]).await?.as_ref().map(read).transpose()
}

/// Like [`find`], and keeps other changes to the webhook waiting.
pub async fn lock(tx: &Transaction, org: OrgId, id: WebhookId) -> Result<Option<Webhook>> {
    let sql = format!("{SELECT} WHERE w.org_id = $1 AND w.id = $2 FOR NO KEY UPDATE OF w");
    tx.optional(&sql, &[&org, &id]).await?.as_ref().map(read).transpose()
}

/// All that are not archived, newest first.
pub async fn list(db: &impl Db, org: OrgId) -> Result<Vec<Webhook>> {
    let sql = format!("{SELECT} WHERE w.org_id = $1 AND w.archived_at IS NULL ORDER BY w.id DESC");
    db.rows(&sql, &[&org]).await?.iter().map(read).collect()
}

/// How many are not archived.
pub async fn count(db: &impl Db, org: OrgId) -> Result<i64> {
    let sql = "SELECT count(*) FROM webhooks WHERE org_id = $1 AND archived_at IS NULL";
    Ok(db.one(sql, &[&org]).await?.try_get(0)?)
}

/// Creates the webhook, or replaces its configuration.
pub async fn save(
    tx: &Transaction,
    org: OrgId,
    id: WebhookId,
    config: &Config,
    editor: &Editor,
) -> Result<()> {
    let columns = "url, events, description, secret, previous_secret, previous_secret_until, headers,
                   filter, ordered, rate_limit, disabled_reason, archived_at, modified_by, modified_via";
    let values = "$3, $4, $5, $6, $7, $8, $9, $10, $11, $12, $13, $14, $15, $16";
    let sql = format!(
        "INSERT INTO webhooks (org_id, id, {columns}) VALUES ($1, $2, {values})
         ON CONFLICT (id) DO UPDATE SET ({columns}, updated_at) = ({values}, now())
         WHERE webhooks.org_id = $1"
    );
    let previous = config.sealed_previous_secret.as_ref();
    let params: [&dyn Param; 16] = [
        &org,
        &id,
        &config.url,
        &config.events,
        &config.description,
        &config.sealed_secret,
        &previous.map(|(secret, _)| secret),
        &previous.map(|(_, until)| until),
        &config.sealed_headers,
        &config.filter,
        &config.ordered,
        &config.rate_limit,
        &config.disabled_reason,
        &config.archived_at,
        &editor.by,
        &editor.via,
    ];
    tx.execute(&sql, &params).await.map(drop)
}
