//! One webhook's recent activity, at a cost that does not grow with its history.

use cablegram_core::id::{AttemptId, OrgId, WebhookId};
use chrono::{DateTime, Utc};
use const_format::formatcp;
use tokio_postgres::Row;

use super::attempts::{self, Attempt, COLUMNS};
use super::events::IS_HELD_BACK;
use crate::db::Db;
use crate::error::Result;
use crate::sql::sql;

const PAGE_SIZE: usize = 25;
/// The most attempts that are scanned to fill one page.
const MAX_SCANNED: i64 = 5000;

/// The attempts of one hour.
pub struct HourlyStats {
    pub start: DateTime<Utc>,
    pub succeeded: i64,
    pub failed: i64,
    pub responses: i64,
    /// The total time of all `responses`.
    pub response_ms: i64,
}

/// The hours of the last week or so in which anything was attempted.
pub async fn hours(db: &impl Db, org: OrgId, webhook: WebhookId) -> Result<Vec<HourlyStats>> {
    let statement = sql!(
        "SELECT hour, succeeded, failed, responses, response_ms FROM webhook_hours
         WHERE org_id = :org_id AND webhook_id = :webhook_id",
        org_id = org,
        webhook_id = webhook,
    );
    let read = |row: &Row| {
        Ok(HourlyStats {
            start: row.try_get("hour")?,
            succeeded: row.try_get("succeeded")?,
            failed: row.try_get("failed")?,
            responses: row.try_get("responses")?,
            response_ms: row.try_get("response_ms")?,
        })
    };
    db.rows(statement).await?.iter().map(read).collect()
}

pub struct AttemptSearch<'a> {
    pub succeeded: Option<bool>,
    pub event_type: Option<&'a str>,
    pub before: Option<AttemptId>,
}

pub struct AttemptMatch {
    pub attempt: Attempt,
    pub event_type: String,
    pub is_test: bool,
}

pub struct AttemptMatches {
    pub items: Vec<AttemptMatch>,
    /// The cursor for the next page, to pass as `before`. A page may be short and still have one.
    pub next_cursor: Option<AttemptId>,
}

/// Newest first, and without those of events that are held back.
pub async fn search(
    db: &impl Db,
    org: OrgId,
    webhook: WebhookId,
    search: &AttemptSearch<'_>,
) -> Result<AttemptMatches> {
    // The last attempt scanned is returned whether or not it matches, as the next page's cursor.
    let statement = sql!(
        formatcp!(
            "SELECT {COLUMNS}, e.event_type, e.is_test, a.position, m.matches
             FROM (SELECT *, row_number() OVER (ORDER BY id DESC) AS position FROM attempts
                   WHERE webhook_id = :webhook_id
                     AND (:before IS NULL OR id < :before)
                     AND (:succeeded IS NOT FALSE OR NOT succeeded)
                   ORDER BY id DESC LIMIT {MAX_SCANNED}) a,
             LATERAL (SELECT * FROM events WHERE org_id = :org_id AND id = a.event_id LIMIT 1) e,
             LATERAL (SELECT (:succeeded IS NULL OR a.succeeded = :succeeded)
                         AND (:event_type IS NULL OR e.event_type = :event_type)
                         AND NOT {IS_HELD_BACK} AS matches) m
             WHERE m.matches OR a.position = {MAX_SCANNED}
             ORDER BY a.id DESC LIMIT {PAGE_SIZE} + 1"
        ),
        org_id = org,
        webhook_id = webhook,
        before = search.before,
        succeeded = search.succeeded,
        event_type = search.event_type,
    );
    let rows = db.rows(statement).await?;
    let mut matches = AttemptMatches { items: Vec::new(), next_cursor: None };
    for row in rows.iter().take(PAGE_SIZE) {
        let attempt = attempts::read(row)?;
        let has_more = rows.len() > PAGE_SIZE || row.try_get::<_, i64>("position")? == MAX_SCANNED;
        matches.next_cursor = has_more.then_some(attempt.id);
        if row.try_get("matches")? {
            matches.items.push(AttemptMatch {
                attempt,
                event_type: row.try_get("event_type")?,
                is_test: row.try_get("is_test")?,
            });
        }
    }
    Ok(matches)
}
