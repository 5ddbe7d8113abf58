//! Finds, locks, lists and counts an org's webhooks.

use std::num::NonZeroU32;

use cablegram_core::id::{OrgId, WebhookId};
use const_format::formatcp;
use tokio_postgres::Row;

use super::config::{Config, Destination};
use super::previous_secrets;
use super::webhook::{Stats, Webhook};
use crate::db::{Db, Transaction};
use crate::error::Result;
use crate::formats::{self, NamedFormat};
use crate::health::Condition;
use crate::health::rule::{self, JOIN_HEALTH, JOIN_LAST_FAILURE};
use crate::metadata;
use crate::sql::sql;

const SELECT: &str = formatcp!(
    "
    SELECT {}, w.external_id, w.imported_id, w.channels, w.metadata, w.has_url_credentials,
           w.id, w.url, w.events, w.description, w.secret, {},
           w.headers, w.oauth2, w.tls, w.filter, w.ordered, w.rate_limit,
           {}, w.archived_at, w.created_at, w.updated_at, w.modified_by,
           w.modified_via, c.attempt_count, c.delivered_count, c.succeeded_count, c.last_status,
           c.last_success_at, c.last_failure_at, c.consecutive_failures, c.failing_since,
           greatest(c.attempt_count - c.excused_count, c.delivered_count) AS rated_count,
           CASE WHEN l.paused_until > now() THEN l.paused_until END AS paused_until,
           CASE WHEN l.paused_until > now() THEN 'paused'
                WHEN l.throttled_until > now() THEN 'throttled'
                ELSE 'healthy' END AS state
    FROM webhooks w
    JOIN webhook_counters c ON c.webhook_id = w.id
    JOIN webhook_lanes l ON l.webhook_id = w.id
    {JOIN_HEALTH} {JOIN_LAST_FAILURE}",
    formats::OF_WEBHOOK,
    previous_secrets::COLUMNS,
    rule::COLUMNS
);

/// Finds an archived webhook too.
pub async fn find(db: &impl Db, org: OrgId, id: WebhookId) -> Result<Option<Webhook>> {
    let statement =
        sql!(formatcp!("{SELECT} WHERE w.org_id = :org_id AND w.id = :id"), org_id = org, id = id);
    db.optional(statement).await?.as_ref().map(read).transpose()
}

/// Like [`find`], and locks the webhook against other changes until the transaction ends.
pub async fn lock(tx: &Transaction, org: OrgId, id: WebhookId) -> Result<Option<Webhook>> {
    let statement = sql!(
        formatcp!("{SELECT} WHERE w.org_id = :org_id AND w.id = :id FOR NO KEY UPDATE OF w"),
        org_id = org,
        id = id,
    );
    tx.optional(statement).await?.as_ref().map(read).transpose()
}

/// In the order given, archived ones too.
pub async fn find_many(db: &impl Db, org: OrgId, ids: &[WebhookId]) -> Result<Vec<Webhook>> {
    let statement = sql!(
        formatcp!(
            "{SELECT} WHERE w.org_id = :org_id AND w.id = ANY (:ids)
             ORDER BY array_position(:ids, w.id)"
        ),
        org_id = org,
        ids = ids,
    );
    db.rows(statement).await?.iter().map(read).collect()
}

/// Of the org's webhooks that are not archived, newest first.
pub async fn ids(db: &impl Db, org: OrgId) -> Result<Vec<WebhookId>> {
    let statement = sql!(
        "SELECT id FROM webhooks WHERE org_id = :org_id AND archived_at IS NULL ORDER BY id DESC",
        org_id = org,
    );
    db.values("id", statement).await
}

/// The webhook with `id`, or else the one that has `name` as its imported id, or as its own.
pub async fn resolve(
    db: &impl Db,
    org: OrgId,
    id: Option<WebhookId>,
    name: &str,
) -> Result<Option<WebhookId>> {
    let statement = sql!(
        "SELECT id FROM webhooks
         WHERE org_id = :org_id
           AND (id = :id OR imported_id = :name OR external_id = :name AND archived_at IS NULL)
         ORDER BY (id = :id) IS TRUE DESC, (imported_id = :name) IS TRUE DESC LIMIT 1",
        org_id = org,
        id = id,
        name = name,
    );
    Ok(db.values("id", statement).await?.pop())
}

/// How many of the org's webhooks are not archived.
pub async fn count(db: &impl Db, org: OrgId) -> Result<i64> {
    let statement = sql!(
        "SELECT count(*) AS count FROM webhooks WHERE org_id = :org_id AND archived_at IS NULL",
        org_id = org,
    );
    Ok(db.one(statement).await?.try_get("count")?)
}

/// The sum of [`Config::routing_bytes`] over the org's webhooks.
pub async fn routing_bytes(db: &impl Db, org: OrgId) -> Result<usize> {
    let statement = sql!(
        "SELECT coalesce(sum(routing_bytes), 0) AS bytes FROM webhooks
         WHERE org_id = :org_id AND archived_at IS NULL",
        org_id = org,
    );
    Ok(db.one(statement).await?.try_get::<_, i64>("bytes")? as usize)
}

fn read(row: &Row) -> Result<Webhook> {
    // No limit is stored as 0.
    let rate_limit = NonZeroU32::new(row.try_get::<_, i32>("rate_limit")?.cast_unsigned());
    Ok(Webhook {
        id: row.try_get("id")?,
        config: Config {
            destination: Destination::from_column(row.try_get("url")?),
            events: row.try_get("events")?,
            description: row.try_get("description")?,
            sealed_secret: row.try_get("secret")?,
            previous_secrets: previous_secrets::read(row)?,
            sealed_headers: row.try_get("headers")?,
            sealed_oauth2: row.try_get("oauth2")?,
            sealed_tls: row.try_get("tls")?,
            filter: row.try_get("filter")?,
            ordered: row.try_get("ordered")?,
            rate_limit,
            disabled_reason: row.try_get("disabled_reason")?,
            archived_at: row.try_get("archived_at")?,
            format: row.try_get("format")?,
            external_id: row.try_get("external_id")?,
            imported_id: row.try_get("imported_id")?,
            channels: row.try_get("channels")?,
            metadata: metadata::read(row)?,
            has_url_credentials: row.try_get("has_url_credentials")?,
        },
        format: NamedFormat::read(row)?,
        condition: Condition::read(row)?,
        stats: Stats {
            attempt_count: row.try_get("attempt_count")?,
            rated_count: row.try_get("rated_count")?,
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
