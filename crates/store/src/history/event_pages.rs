//! Events in numbered pages, with a count.

use cablegram_core::id::{EventId, OrgId};
use chrono::{DateTime, Utc};

use super::events::{self, COLUMNS, Event};
use crate::{Db, Param, Result};

const MATCHING: &str = "FROM events e
    WHERE e.org_id = $1
      AND ($2 IS NULL OR e.event_type = $2)
      AND ($3 IS NULL OR e.resource_type = $3)
      AND ($4 IS NULL OR e.resource_id = $4)
      AND ($5 IS NULL OR e.id >= $5)
      AND ($6 IS NULL OR e.id < $6)
    ORDER BY e.id DESC LIMIT $7 OFFSET $8";

/// What is left out matches all. The times are those at which events were accepted.
pub struct Criteria {
    pub event_type: Option<String>,
    pub resource_type: Option<String>,
    pub resource_id: Option<String>,
    pub from: Option<DateTime<Utc>>,
    pub before: Option<DateTime<Utc>>,
}

/// Newest first.
pub async fn page(
    db: &impl Db,
    org: OrgId,
    criteria: &Criteria,
    limit: i64,
    offset: i64,
) -> Result<Vec<Event>> {
    let sql = format!("SELECT {COLUMNS} {MATCHING}");
    run(db, &sql, org, criteria, limit, offset).await?.iter().map(events::read).collect()
}

/// Stops counting at `most`.
pub async fn count(db: &impl Db, org: OrgId, criteria: &Criteria, most: i64) -> Result<i64> {
    let sql = format!("SELECT count(*) FROM (SELECT {MATCHING}) counted");
    let rows = run(db, &sql, org, criteria, most, 0).await?;
    Ok(rows.first().map_or(Ok(0), |row| row.try_get(0))?)
}

async fn run(
    db: &impl Db,
    sql: &str,
    org: OrgId,
    criteria: &Criteria,
    limit: i64,
    offset: i64,
) -> Result<Vec<tokio_postgres::Row>> {
    let Criteria { event_type, resource_type, resource_id, from, before } = criteria;
    let (from, before) = (from.map(EventId::first_at), before.map(EventId::first_at));
    let params: [&dyn Param; 8] =
        [&org, event_type, resource_type, resource_id, &from, &before, &limit, &offset];
    db.rows(sql, &params).await
}
