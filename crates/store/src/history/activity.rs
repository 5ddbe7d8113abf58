//! What one webhook has been doing, at a cost that does not grow with its history.

use cablegram_core::id::{AttemptId, OrgId, WebhookId};
use chrono::{DateTime, Utc};
use tokio_postgres::Row;

use super::attempts::{self, Attempt};
use crate::{Db, Result};

const PAGE_SIZE: usize = 25;
/// How many attempts one page looks through for those that match.
const MOST_EXAMINED: i64 = 5000;

/// The attempts of one hour.
pub struct Hour {
    pub start: DateTime<Utc>,
    pub succeeded: i64,
    pub failed: i64,
    pub responses: i64,
    /// The sum over `responses`.
    pub response_ms: i64,
}

/// The hours of the last week or so in which anything was attempted.
pub async fn hours(db: &impl Db, org: OrgId, webhook: WebhookId) -> Result<Vec<Hour>> {
    let sql = "SELECT hour, succeeded, failed, responses, response_ms FROM webhook_hours
               WHERE org_id = $1 AND webhook_id = $2";
    let read = |row: &Row| {
        Ok(Hour {
            start: row.try_get("hour")?,
            succeeded: row.try_get("succeeded")?,
            failed: row.try_get("failed")?,
            responses: row.try_get("responses")?,
            response_ms: row.try_get("response_ms")?,
        })
    };
    db.rows(sql, &[&org, &webhook]).await?.iter().map(read).collect()
}

pub struct AttemptSearch<'a> {
    pub succeeded: Option<bool>,
    pub event_type: Option<&'a str>,
    pub before: Option<AttemptId>,
}

pub struct Match {
    pub attempt: Attempt,
    pub event_type: String,
    pub is_test: bool,
}

pub struct Matches {
    pub found: Vec<Match>,
    /// The `before` with which the search goes on. A page may be short and still have one.
    pub older: Option<AttemptId>,
}

/// Newest first.
pub async fn search(
    db: &impl Db,
    org: OrgId,
    webhook: WebhookId,
    search: &AttemptSearch<'_>,
) -> Result<Matches> {
    // The last attempt examined comes back whether or not it matches, to mark where to go on.
    let sql = format!(
        "SELECT {}, e.event_type, e.is_test, a.position, m.matches
         FROM (SELECT *, row_number() OVER (ORDER BY id DESC) AS position FROM attempts
               WHERE webhook_id = $2 AND ($3 IS NULL OR id < $3) AND ($4 IS NOT FALSE OR NOT succeeded)
               ORDER BY id DESC LIMIT {MOST_EXAMINED}) a,
         LATERAL (SELECT * FROM events WHERE org_id = $1 AND id = a.event_id LIMIT 1) e,
         LATERAL (SELECT ($4 IS NULL OR a.succeeded = $4) AND ($5 IS NULL OR e.event_type = $5)) m (matches)
         WHERE m.matches OR a.position = {MOST_EXAMINED}
         ORDER BY a.id DESC LIMIT {PAGE_SIZE} + 1",
        attempts::COLUMNS
    );
    let rows = db
        .rows(&sql, &[&org, &webhook, &search.before, &search.succeeded, &search.event_type])
        .await?;
    let mut matches = Matches { found: Vec::new(), older: None };
    for row in rows.iter().take(PAGE_SIZE) {
        let attempt = attempts::read(row)?;
        let has_more =
            rows.len() > PAGE_SIZE || row.try_get::<_, i64>("position")? == MOST_EXAMINED;
        matches.older = has_more.then_some(attempt.id);
        if row.try_get("matches")? {
            let (event_type, is_test) = (row.try_get("event_type")?, row.try_get("is_test")?);
            matches.found.push(Match { attempt, event_type, is_test });
        }
    }
    Ok(matches)
}
