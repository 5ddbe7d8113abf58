//! The outbox for mail. A trigger on `notices` fills it, and one replica at a time leases an org.

use std::time::Duration;

use cablegram_core::id::{OrgId, WebhookId};
use cablegram_core::status::{DisabledReason, NoticeKind};
use chrono::{DateTime, Utc};
use const_format::formatcp;
use tokio_postgres::Row;
use uuid::Uuid;

use crate::db::Db;
use crate::error::Result;
use crate::health::LastFailure;
use crate::health::rule::JOIN_LAST_FAILURE;
use crate::sql::{column, sql};
use crate::webhooks::Destination;

/// An org that has notices waiting.
pub struct Recipient {
    pub org_id: OrgId,
    pub name: String,
    /// `None` if it has been removed since the notices were raised.
    pub address: Option<String>,
    pub schedule: Schedule,
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Schedule {
    /// Of the last day's messages, oldest first.
    pub sent_at: Vec<DateTime<Utc>>,
    /// In a row.
    pub failures: i32,
}

pub struct MailNotice {
    pub id: Uuid,
    pub kind: NoticeKind,
    pub reason: Option<DisabledReason>,
    pub raised_at: DateTime<Utc>,
    pub webhook_id: WebhookId,
    /// The webhook has since been archived, switched on or off, or given a new URL.
    pub is_outdated: bool,
    /// The start of it.
    pub description: Option<String>,
    pub destination: Destination,
    pub failing_since: Option<DateTime<Utc>>,
    pub last_failure: Option<LastFailure>,
}

/// Leases the orgs whose oldest notice has waited for `min_wait`, those that waited longest first.
pub async fn claim(
    db: &impl Db,
    min_wait: Duration,
    lease: Duration,
    limit: i64,
) -> Result<Vec<Recipient>> {
    // An org whose last try failed goes behind the others. All replicas lock rows in the order of ids.
    let statement = sql!(
        "WITH due AS (
             SELECT org_id FROM (SELECT org_id, min(queued_at) AS queued_at FROM mail_notices GROUP BY 1) n
             LEFT JOIN mail_schedules s USING (org_id)
             WHERE queued_at <= now() - :wait_seconds * interval '1 second'
               AND (not_before > now()) IS NOT TRUE
             ORDER BY greatest(queued_at, not_before) LIMIT :limit
         ), leased AS (
             INSERT INTO mail_schedules AS s (org_id, not_before)
             SELECT org_id, now() + :lease_seconds * interval '1 second' FROM due ORDER BY org_id
             ON CONFLICT (org_id) DO UPDATE SET not_before = excluded.not_before
             WHERE s.not_before <= now()
             RETURNING *
         )
         SELECT org_id, sent_at, failures, name,
                CASE WHEN erased_at IS NULL THEN contact_email END AS address
         FROM leased JOIN orgs ON orgs.id = org_id",
        wait_seconds = min_wait.as_secs_f64(),
        lease_seconds = lease.as_secs_f64(),
        limit = limit,
    );
    let read = |row: &Row| {
        Ok(Recipient {
            org_id: row.try_get("org_id")?,
            name: row.try_get("name")?,
            address: row.try_get("address")?,
            schedule: Schedule {
                sent_at: row.try_get("sent_at")?,
                failures: row.try_get("failures")?,
            },
        })
    };
    db.rows(statement).await?.iter().map(read).collect()
}

/// Oldest first.
pub async fn notices(db: &impl Db, org: OrgId, limit: i64) -> Result<Vec<MailNotice>> {
    let statement = sql!(
        formatcp!(
            "SELECT n.*, f.*, left(w.description, 200) AS description,
                    w.archived_at IS NOT NULL OR CASE n.kind
                        WHEN 'disabled' THEN w.disabled_reason IS NULL
                        WHEN 'failing' THEN w.disabled_reason IS NOT NULL
                                            OR (c.results_since > n.raised_at) IS TRUE
                        ELSE false END AS is_outdated
             FROM mail_notices n
             JOIN webhooks w ON w.id = n.webhook_id
             JOIN webhook_counters c ON c.webhook_id = n.webhook_id {JOIN_LAST_FAILURE}
             WHERE n.org_id = :org_id ORDER BY n.queued_at, n.webhook_id LIMIT :limit"
        ),
        org_id = org,
        limit = limit,
    );
    let read = |row: &Row| {
        Ok(MailNotice {
            id: row.try_get("notice_id")?,
            kind: row.try_get("kind")?,
            reason: row.try_get("reason")?,
            raised_at: row.try_get("raised_at")?,
            webhook_id: row.try_get("webhook_id")?,
            is_outdated: row.try_get("is_outdated")?,
            description: row.try_get("description")?,
            destination: Destination::from_column(row.try_get("url")?),
            failing_since: row.try_get("failing_since")?,
            last_failure: LastFailure::read(row)?,
        })
    };
    db.rows(statement).await?.iter().map(read).collect()
}

/// Removes the notices that are `done`, and ends the lease: the org's next turn comes after `wait`.
/// Repeating a call is safe.
pub async fn release(
    db: &impl Db,
    org: OrgId,
    done: &[MailNotice],
    schedule: &Schedule,
    wait: Duration,
) -> Result<()> {
    // A notice that is locked is being replaced by a newer one.
    let statement = sql!(
        "WITH removed AS (
             DELETE FROM mail_notices WHERE webhook_id = ANY (ARRAY(
                 SELECT webhook_id FROM mail_notices
                 WHERE org_id = :org_id AND notice_id = ANY (:notice_ids) FOR UPDATE SKIP LOCKED))
         )
         UPDATE mail_schedules
         SET not_before = now() + :wait_seconds * interval '1 second',
             sent_at = :sent_at, failures = :failures
         WHERE org_id = :org_id",
        org_id = org,
        notice_ids = column(done, |notice| notice.id),
        wait_seconds = wait.as_secs_f64(),
        sent_at = &schedule.sent_at,
        failures = schedule.failures,
    );
    db.execute(statement).await.map(drop)
}
