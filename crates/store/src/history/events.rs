//! Finds events by id.

use std::collections::HashMap;

use cablegram_core::id::{EventId, OrgId, WebhookId};
use chrono::{DateTime, Utc};
use const_format::formatcp;
use tokio_postgres::Row;

use crate::db::Db;
use crate::error::Result;
use crate::sql::sql;

pub(super) const COLUMNS: &str =
    "e.id, e.event_type, e.occurred_at, e.deliver_at, e.target_webhook_id,
                       e.is_test, e.resource_type, e.resource_id, e.external_id, e.cancelled_at,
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
    pub cancelled_at: Option<DateTime<Utc>>,
}

pub struct EventWithData {
    pub event: Event,
    pub data: Vec<u8>,
}

impl Event {
    /// It is never sent again.
    pub fn is_withdrawn(&self) -> bool {
        self.is_expunged || self.cancelled_at.is_some()
    }

    /// It is scheduled for later, or was cancelled before its time.
    pub fn is_held_back(&self) -> bool {
        self.deliver_at.is_some_and(|time| time > self.cancelled_at.unwrap_or_else(Utc::now))
    }
}

/// SQL, on a row `e`: [`Event::is_held_back`].
pub(super) const IS_HELD_BACK: &str = "(e.deliver_at > coalesce(e.cancelled_at, now())) IS TRUE";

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
        cancelled_at: row.try_get("cancelled_at")?,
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
