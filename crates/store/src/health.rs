//! Notes how webhooks are faring, disables those that are beyond hope, and keeps the notices owed.

use std::time::Duration;

use cablegram_core::{
    id::{AuditId, OrgId, WebhookId},
    status::{DisabledReason, NoticeKind},
};
use chrono::{DateTime, Utc};

use crate::{Db, Result, Transaction, params::column};

/// A lane's state, as how much longer it holds.
pub struct LaneReport {
    pub webhook_id: WebhookId,
    pub paused_for: Option<Duration>,
    pub throttled_for: Option<Duration>,
}

/// Skips a lane that is locked: a report is repeated while it holds, and lapses when it does not.
pub async fn report_lanes(db: &impl Db, reports: &[LaneReport]) -> Result<()> {
    let sql = "UPDATE webhook_lanes SET paused_until = now() + r.paused * interval '1 second',
                                        throttled_until = now() + r.throttled * interval '1 second'
               FROM unnest($1, $2, $3) AS r(webhook, paused, throttled)
               WHERE webhook_id = r.webhook AND webhook_id IN (
                   SELECT webhook_id FROM webhook_lanes WHERE webhook_id = ANY ($1) FOR NO KEY UPDATE SKIP LOCKED)";
    let seconds = |span: Option<Duration>| span.map(|span| span.as_secs_f64());
    db.execute(
        sql,
        &[
            &column(reports, |report| report.webhook_id),
            &column(reports, |report| seconds(report.paused_for)),
            &column(reports, |report| seconds(report.throttled_for)),
        ],
    )
    .await
    .map(drop)
}

/// Notes that a pull webhook is still being pulled.
pub async fn note_pull(db: &impl Db, webhook: WebhookId) -> Result<()> {
    let sql = "UPDATE webhook_lanes SET last_pulled_at = now()
               WHERE webhook_id = $1 AND last_pulled_at < now() - interval '250 milliseconds'";
    db.execute(sql, &[&webhook]).await.map(drop)
}

/// Disables a webhook that is enabled, with an audit entry and, if `notify`, a notice.
pub async fn disable(
    db: &impl Db,
    webhook: WebhookId,
    reason: DisabledReason,
    notify: bool,
) -> Result<()> {
    let sql = "WITH disabled AS (
                   UPDATE webhooks SET disabled_reason = $2, updated_at = now()
                   WHERE id = $1 AND disabled_reason IS NULL AND archived_at IS NULL
                   RETURNING id, org_id
               ), audited AS (
                   INSERT INTO audit_log (id, org_id, actor, via, action, resource_type, resource_id, changes)
                   SELECT $4, org_id, 'system', 'system', 'webhook.disabled', 'webhook', $5,
                          jsonb_build_object('enabled', false, 'disabled_reason', $2)
                   FROM disabled
               )
               INSERT INTO notices (webhook_id, org_id, kind, reason)
               SELECT id, org_id, 'disabled', $2 FROM disabled WHERE $3";
    db.execute(sql, &[&webhook, &reason, &notify, &AuditId::generate(), &webhook.to_string()])
        .await
        .map(drop)
}

/// The enabled webhooks that have had only failures, or no pull, for `span`.
pub async fn beyond_hope(db: &impl Db, span: Duration) -> Result<Vec<WebhookId>> {
    let sql = "SELECT webhook_id FROM (
                   SELECT webhook_id FROM webhook_counters
                   WHERE failing_since IS NOT NULL AND failing_until - failing_since >= $1 * interval '1 second'
                   UNION
                   SELECT webhook_id FROM webhook_lanes WHERE last_pulled_at < now() - $1 * interval '1 second'
               ) found
               WHERE (SELECT disabled_reason IS NULL AND archived_at IS NULL FROM webhooks WHERE id = webhook_id)";
    let rows = db.rows(sql, &[&span.as_secs_f64()]).await?;
    rows.iter().map(|row| Ok(row.try_get(0)?)).collect()
}

/// Owes a notice for each webhook that has had only failures for `span`, and for each that was
/// reported and has succeeded since.
pub async fn raise_notices(db: &impl Db, span: Duration) -> Result<()> {
    let sql = "WITH changed AS (
                   UPDATE webhook_counters SET noticed_at = CASE WHEN noticed_at IS NULL THEN failing_until END
                   WHERE webhook_id = ANY (ARRAY(
                       SELECT webhook_id FROM webhook_counters
                       WHERE (failing_since IS NOT NULL OR noticed_at IS NOT NULL)
                         AND CASE WHEN noticed_at IS NULL THEN failing_until - failing_since >= $1 * interval '1 second'
                                  ELSE last_success_at > noticed_at END
                         AND (SELECT disabled_reason IS NULL AND archived_at IS NULL FROM webhooks WHERE id = webhook_id)
                       FOR NO KEY UPDATE SKIP LOCKED))
                   RETURNING webhook_id, org_id, noticed_at
               )
               INSERT INTO notices (webhook_id, org_id, kind)
               SELECT webhook_id, org_id, CASE WHEN noticed_at IS NULL THEN 'recovered' ELSE 'failing' END FROM changed";
    db.execute(sql, &[&span.as_secs_f64()]).await.map(drop)
}

pub struct Notice {
    pub kind: NoticeKind,
    pub org_id: OrgId,
    pub org_external_id: Option<String>,
    pub webhook_id: WebhookId,
    pub description: Option<String>,
    pub reason: Option<DisabledReason>,
    pub raised_at: DateTime<Utc>,
}

/// Whether any webhook is failing, reported, owed a notice or unpulled for `span`. Usually none is.
pub async fn any_trouble(db: &impl Db, span: Duration) -> Result<bool> {
    let sql = "SELECT EXISTS (SELECT FROM notices)
                   OR (SELECT true FROM webhook_counters WHERE failing_since IS NOT NULL OR noticed_at IS NOT NULL
                       ORDER BY webhook_id LIMIT 1) IS NOT NULL
                   OR (SELECT min(last_pulled_at) < now() - $1 * interval '1 second' FROM webhook_lanes) IS TRUE";
    Ok(db.one(sql, &[&span.as_secs_f64()]).await?.try_get(0)?)
}

/// Removes the oldest notices owed. Publish them in the same transaction.
pub async fn take_notices(tx: &Transaction, limit: i64) -> Result<Vec<Notice>> {
    let sql = "WITH taken AS (
                   DELETE FROM notices WHERE id = ANY (ARRAY(
                       SELECT id FROM notices ORDER BY created_at LIMIT $1 FOR UPDATE SKIP LOCKED))
                   RETURNING *
               ), noticed AS (
                   -- So that the first success after being enabled again is reported.
                   UPDATE webhook_counters c SET noticed_at = t.created_at
                   FROM (SELECT * FROM taken WHERE kind = 'disabled' ORDER BY webhook_id) t,
                       LATERAL (SELECT FROM webhook_counters WHERE webhook_id = t.webhook_id FOR NO KEY UPDATE) locked
                   WHERE c.webhook_id = t.webhook_id
               )
               SELECT t.*, o.external_id, w.description
               FROM taken t JOIN orgs o ON o.id = t.org_id JOIN webhooks w ON w.id = t.webhook_id
               WHERE o.erased_at IS NULL ORDER BY t.created_at";
    let read = |row: &tokio_postgres::Row| {
        Ok(Notice {
            kind: row.try_get("kind")?,
            org_id: row.try_get("org_id")?,
            org_external_id: row.try_get("external_id")?,
            webhook_id: row.try_get("webhook_id")?,
            description: row.try_get("description")?,
            reason: row.try_get("reason")?,
            raised_at: row.try_get("created_at")?,
        })
    };
    tx.rows(sql, &[&limit]).await?.iter().map(read).collect()
}
