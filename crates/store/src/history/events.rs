//! Finds events, and searches them with keyset pagination.

use std::collections::HashMap;

use cablegram_core::id::{EventId, OrgId, WebhookId};
use cablegram_core::status::DeliveryStatus;
use chrono::{DateTime, Utc};
use const_format::formatcp;
use tokio_postgres::Row;
use uuid::Uuid;

use super::deliveries::MAY_HAVE_SUCCEEDED;
use crate::db::Db;
use crate::error::Result;
use crate::sql::{dynamic_sql, sql};

pub(super) const COLUMNS: &str =
    "e.id, e.event_type, e.occurred_at, e.deliver_at, e.target_webhook_id,
                       e.is_test, e.resource_type, e.resource_id, e.external_id,
                       coalesce(e.channels, ARRAY[]::text[]) AS channels, e.expunged IS TRUE AS is_expunged";

/// An event, without its data.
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
    pub external_id: Option<String>,
    pub channels: Vec<String>,
    /// Its data has been replaced with `{}`.
    pub is_expunged: bool,
}

pub struct EventWithData {
    pub event: Event,
    pub data: Vec<u8>,
}

/// What to look for. The bounds are on the time in an id: see [`search`].
pub struct EventSearch<'a> {
    pub event_type: Option<&'a str>,
    pub webhook: Option<WebhookId>,
    pub status: Option<DeliveryStatus>,
    pub from: Uuid,
    pub before: Uuid,
}

pub struct SearchHit {
    pub event: Event,
    /// The cursor for the events after this one, to pass as `before`.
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
        external_id: row.try_get("external_id")?,
        channels: row.try_get("channels")?,
        is_expunged: row.try_get("is_expunged")?,
    })
}

pub async fn find(db: &impl Db, org: OrgId, id: EventId) -> Result<Option<EventWithData>> {
    let statement = sql!(
        formatcp!("SELECT {COLUMNS}, e.data FROM events e WHERE e.org_id = :org_id AND e.id = :id"),
        org_id = org,
        id = id,
    );
    let row = db.optional(statement).await?;
    row.map(|row| Ok(EventWithData { event: read(&row)?, data: row.try_get("data")? })).transpose()
}

pub async fn find_without_data(db: &impl Db, org: OrgId, id: EventId) -> Result<Option<Event>> {
    let statement = sql!(
        formatcp!("SELECT {COLUMNS} FROM events e WHERE e.org_id = :org_id AND e.id = :id"),
        org_id = org,
        id = id,
    );
    db.optional(statement).await?.as_ref().map(read).transpose()
}

/// The event with `id`, or else the one with `external_id`.
pub async fn resolve(
    db: &impl Db,
    org: OrgId,
    id: Option<EventId>,
    external_id: &str,
) -> Result<Option<EventId>> {
    let statement = sql!(
        "SELECT coalesce(
             (SELECT id FROM events WHERE org_id = :org_id AND id = :id),
             (SELECT event_id FROM event_external_ids
              WHERE org_id = :org_id AND external_id = :external_id)) AS id",
        org_id = org,
        id = id,
        external_id = external_id,
    );
    Ok(db.one(statement).await?.try_get("id")?)
}

pub async fn data_of(
    db: &impl Db,
    org: OrgId,
    ids: &[EventId],
) -> Result<HashMap<EventId, Vec<u8>>> {
    let statement = sql!(
        "SELECT id, data FROM events WHERE org_id = :org_id AND id = ANY (:ids)",
        org_id = org,
        ids = ids,
    );
    let read = |row: Row| Ok((row.try_get("id")?, row.try_get("data")?));
    db.rows(statement).await?.into_iter().map(read).collect()
}

/// Newest first. A search by webhook or status scans the indexes of deliveries, so it sorts by when
/// the delivery was created. That is when the event was accepted, unless a recovery created it.
pub async fn search(
    db: &impl Db,
    org: OrgId,
    search: &EventSearch<'_>,
    limit: i64,
) -> Result<Vec<SearchHit>> {
    let statement = match (search.webhook, search.status) {
        (None, None) => sql!(
            formatcp!(
                "SELECT {COLUMNS}, e.id AS position FROM events e
                 WHERE e.org_id = :org_id AND e.id >= :from AND e.id < :before
                   AND (:event_type IS NULL OR e.event_type = :event_type)
                 ORDER BY e.id DESC LIMIT :limit"
            ),
            org_id = org,
            from = search.from,
            before = search.before,
            event_type = search.event_type,
            limit = limit,
        ),
        _ => dynamic_sql!(
            &search_by_delivery(search.status),
            org_id = org,
            from = search.from,
            before = search.before,
            event_type = search.event_type,
            webhook_id = search.webhook,
            status = search.status,
            limit = limit,
        )?,
    };
    let rows = db.rows(statement).await?;
    rows.iter()
        .map(|row| Ok(SearchHit { event: read(row)?, position: row.try_get("position")? }))
        .collect()
}

fn search_by_delivery(status: Option<DeliveryStatus>) -> String {
    // A status is computed, so a rare one is first narrowed down by something that is indexed.
    let indexed_condition = match status {
        None => "true",
        Some(DeliveryStatus::Succeeded) => MAY_HAVE_SUCCEEDED,
        Some(status) if status.is_open() => {
            // The queue is indexed by webhook, not by org.
            "d.id IN (SELECT delivery_id FROM queue
                      WHERE webhook_id = ANY (ARRAY(SELECT id FROM webhooks WHERE org_id = :org_id))
                        AND org_id = :org_id)"
        }
        Some(_) => "d.ended_as = :status",
    };
    // An event with several deliveries that match is listed at the last of them. Without `coalesce`
    // the planner expects too few matches to fill a page, and reads and sorts every candidate.
    format!(
        "SELECT {COLUMNS}, d.id AS position
         FROM delivery_states d JOIN events e ON e.org_id = :org_id AND e.id = d.event_id
         WHERE d.org_id = :org_id AND d.id >= :from AND d.id < :before AND {indexed_condition}
           AND (:event_type IS NULL OR e.event_type = :event_type)
           AND (:webhook_id IS NULL OR d.webhook_id = :webhook_id)
           AND (:status IS NULL OR coalesce(d.status = :status, false))
           AND (:webhook_id IS NOT NULL OR coalesce((
                   SELECT false FROM delivery_states later
                   WHERE later.event_id = d.event_id AND later.id > d.id AND later.status = :status
                   LIMIT 1), true))
         ORDER BY d.id DESC LIMIT :limit"
    )
}
