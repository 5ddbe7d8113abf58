//! Notices about a webhook's health. The table `notices` is a transactional outbox: a row is written
//! with the change that it reports, and deleted when it is published as an event.

use std::time::Duration;

use cablegram_core::{
    id::{OrgId, WebhookId},
    outage::CONFIRMING_EVENTS,
    status::{DisabledReason, NoticeKind},
};
use chrono::{DateTime, Utc};
use tokio_postgres::Row;

use super::outages::{Lasting, with_outage_tests};
use crate::db::{Db, Transaction};
use crate::error::Result;
use crate::sql::sql;

pub struct Notice {
    pub kind: NoticeKind,
    pub org_id: OrgId,
    pub org_external_id: Option<String>,
    pub webhook_id: WebhookId,
    pub description: Option<String>,
    pub reason: Option<DisabledReason>,
    pub raised_at: DateTime<Utc>,
}

/// Whether any webhook is failing, has been reported, or has had no pull for `period`.
/// A cheap check that lets the caller skip the other statements.
pub async fn any_in_trouble(db: &impl Db, period: Duration) -> Result<bool> {
    let statement = sql!(
        "SELECT (SELECT true FROM webhook_counters
                 WHERE failing_since IS NOT NULL OR noticed_at IS NOT NULL
                 ORDER BY webhook_id LIMIT 1) IS NOT NULL
             OR (SELECT min(last_pulled_at) < now() - :period_seconds * interval '1 second'
                 FROM webhook_lanes) IS TRUE
             AS found",
        period_seconds = period.as_secs_f64(),
    );
    Ok(db.one(statement).await?.try_get("found")?)
}

/// Adds a notice for each webhook whose outage is `lasting`, and for each that was reported and has
/// succeeded since. Returns how many, which is at most `limit`.
pub async fn create_notices(db: &impl Db, lasting: &Lasting, limit: i64) -> Result<u64> {
    let statement = sql!(
        with_outage_tests!("create_notices.sql"),
        period_seconds = lasting.period.as_secs_f64(),
        max_gap_seconds = lasting.max_gap.as_secs_f64(),
        confirming_events = CONFIRMING_EVENTS as i32,
        limit = limit,
    );
    db.execute(statement).await
}

pub async fn any_notice(db: &impl Db) -> Result<bool> {
    Ok(db.optional(sql!("SELECT FROM notices LIMIT 1")).await?.is_some())
}

/// Removes and returns pending notices, the oldest of each org first. Publish them in the same transaction.
pub async fn take_notices(tx: &Transaction, limit: i64) -> Result<Vec<Notice>> {
    let statement = sql!(include_str!("take_notices.sql"), limit = limit);
    tx.rows(statement).await?.iter().map(read).collect()
}

fn read(row: &Row) -> Result<Notice> {
    Ok(Notice {
        kind: row.try_get("kind")?,
        org_id: row.try_get("org_id")?,
        org_external_id: row.try_get("external_id")?,
        webhook_id: row.try_get("webhook_id")?,
        description: row.try_get("description")?,
        reason: row.try_get("reason")?,
        raised_at: row.try_get("created_at")?,
    })
}
