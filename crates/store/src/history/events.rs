//! Finding and searching events.

use cablegram_core::id::{EventId, OrgId, WebhookId};
use cablegram_core::status::DeliveryStatus;
use chrono::{DateTime, Utc};
use tokio_postgres::Row;
use uuid::Uuid;

use crate::{Db, Result};

pub(super) const COLUMNS: &str =
    "e.id, e.event_type, e.occurred_at, e.deliver_at, e.target_webhook_id,
                       e.is_test, e.resource_type, e.resource_id";

/// An event, less its data.
#[derive(Clone, Debug)]
pub struct Event {
    pub id: EventId,
    pub event_type: String,
    pub occurred_at: DateTime<Utc>,
    pub deliver_at: Option<DateTime<Utc>>,
    pub target: Option<WebhookId>,
    pub is_test: bool,
    pub resource_type: Option<String>,
    pub resource_id: Option<String>,
}

/// What to look for. The bounds are on the time in an id: see [`search`].
pub struct Search<'a> {
    pub event_type: Option<&'a str>,
    pub webhook: Option<WebhookId>,
    pub status: Option<DeliveryStatus>,
    pub from: Uuid,
    pub before: Uuid,
}

pub struct Found {
    pub event: Event,
    /// The `before` with which the search goes on from here.
    pub position: Uuid,
}

pub(super) fn read(row: &Row) -> Result<Event> {
    Ok(Event {
        id: row.try_get("id")?,
        event_type: row.try_get("event_type")?,
        occurred_at: row.try_get("occurred_at")?,
        deliver_at: row.try_get("deliver_at")?,
        target: row.try_get("target_webhook_id")?,
        is_test: row.try_get("is_test")?,
        resource_type: row.try_get("resource_type")?,
        resource_id: row.try_get("resource_id")?,
    })
}

/// The event and its data.
pub async fn find(db: &impl Db, org: OrgId, id: EventId) -> Result<Option<(Event, Vec<u8>)>> {
    let sql = format!("SELECT {COLUMNS}, e.data FROM events e WHERE e.org_id = $1 AND e.id = $2");
    let row = db.optional(&sql, &[&org, &id]).await?;
    row.map(|row| Ok((read(&row)?, row.try_get("data")?))).transpose()
}

/// Newest first. A search by webhook or status walks the indexes of deliveries, so it goes by when
/// the delivery was made. That is when the event was accepted, unless a recovery made it.
pub async fn search(
    db: &impl Db,
    org: OrgId,
    search: &Search<'_>,
    limit: i64,
) -> Result<Vec<Found>> {
    let Search { event_type, webhook, status, from, before } = search;
    let sql = match (webhook, status) {
        (None, None) => format!(
            "SELECT {COLUMNS}, e.id AS position FROM events e
             WHERE e.org_id = $1 AND e.id >= $2 AND e.id < $3 AND ($4 IS NULL OR e.event_type = $4)
             ORDER BY e.id DESC LIMIT $7"
        ),
        _ => by_delivery(*status),
    };
    let rows = db.rows(&sql, &[&org, from, before, event_type, webhook, status, &limit]).await?;
    rows.iter()
        .map(|row| Ok(Found { event: read(row)?, position: row.try_get("position")? }))
        .collect()
}

fn by_delivery(status: Option<DeliveryStatus>) -> String {
    // A status is computed, so a rare one is first narrowed down by something that is indexed.
    let narrowing = match status {
        None | Some(DeliveryStatus::Succeeded) => "true",
        Some(status) if status.is_open() => {
            "d.id IN (SELECT delivery_id FROM queue WHERE org_id = $1)"
        }
        Some(_) => "d.ended_as = $6",
    };
    // An event with several deliveries that match is listed at the last of them. Without `coalesce`
    // the planner expects too few matches to fill a page, and reads and sorts every candidate.
    format!(
        "SELECT {COLUMNS}, d.id AS position
         FROM delivery_states d JOIN events e ON e.org_id = $1 AND e.id = d.event_id
         WHERE d.org_id = $1 AND d.id >= $2 AND d.id < $3 AND {narrowing}
           AND ($4 IS NULL OR e.event_type = $4)
           AND ($5 IS NULL OR d.webhook_id = $5)
           AND ($6 IS NULL OR coalesce(d.status = $6, false))
           AND ($5 IS NOT NULL OR coalesce((
                   SELECT false FROM delivery_states later
                   WHERE later.event_id = d.event_id AND later.id > d.id AND later.status = $6
                   LIMIT 1), true))
         ORDER BY d.id DESC LIMIT $7"
    )
}
