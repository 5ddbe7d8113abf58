//! Lists events with offset pagination, and counts them.

use cablegram_core::id::{EventId, OrgId};
use chrono::{DateTime, Utc};

use super::events::{self, COLUMNS, Event};
use crate::db::Db;
use crate::error::Result;
use crate::sql::{Statement, dynamic_sql};

const MATCHING: &str = "FROM events e
    WHERE e.org_id = :org_id
      AND (:event_type IS NULL OR e.event_type = :event_type)
      AND (:resource_type IS NULL OR e.resource_type = :resource_type)
      AND (:resource_id IS NULL OR e.resource_id = :resource_id)
      AND (:from_id IS NULL OR e.id >= :from_id)
      AND (:before_id IS NULL OR e.id < :before_id)
    ORDER BY e.id DESC LIMIT :limit OFFSET :offset";

/// `None` matches everything. The times are those at which events were accepted.
pub struct EventCriteria {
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
    criteria: &EventCriteria,
    limit: i64,
    offset: i64,
) -> Result<Vec<Event>> {
    let statement = bind(&format!("SELECT {COLUMNS} {MATCHING}"), org, criteria, limit, offset)?;
    db.rows(statement).await?.iter().map(events::read).collect()
}

/// Stops counting at `max`.
pub async fn count(db: &impl Db, org: OrgId, criteria: &EventCriteria, max: i64) -> Result<i64> {
    let text = format!("SELECT count(*) AS count FROM (SELECT {MATCHING}) counted");
    Ok(db.one(bind(&text, org, criteria, max, 0)?).await?.try_get("count")?)
}

/// Binds the placeholders of [`MATCHING`].
fn bind<'a>(
    text: &str,
    org: OrgId,
    criteria: &'a EventCriteria,
    limit: i64,
    offset: i64,
) -> Result<Statement<'a>> {
    dynamic_sql!(
        text,
        org_id = org,
        event_type = &criteria.event_type,
        resource_type = &criteria.resource_type,
        resource_id = &criteria.resource_id,
        from_id = criteria.from.map(EventId::first_at),
        before_id = criteria.before.map(EventId::first_at),
        limit = limit,
        offset = offset,
    )
}
