//! Deliveries, with their current status.

use cablegram_core::id::{AttemptId, DeliveryId, EventId, OrgId, WebhookId};
use cablegram_core::status::DeliveryStatus;
use chrono::{DateTime, Utc};
use const_format::formatcp;
use tokio_postgres::Row;

use crate::db::Db;
use crate::error::Result;
use crate::sql::sql;

const SELECT: &str = "SELECT id, webhook_id, event_id, status, attempt_count, next_attempt_at
                      FROM delivery_states";

/// Rules out the deliveries `d` that failed before anything is joined to them. One that has succeeded
/// stays in the queue only for a manual retry.
pub(super) const MAY_HAVE_SUCCEEDED: &str = "(d.ended_as IS NULL
    OR d.id IN (SELECT delivery_id FROM queue WHERE urgent > 0 AND succeeded))";

#[derive(Clone, Debug)]
pub struct Delivery {
    pub id: DeliveryId,
    pub webhook_id: WebhookId,
    pub event_id: EventId,
    pub status: DeliveryStatus,
    pub attempt_count: i32,
    pub next_attempt_at: Option<DateTime<Utc>>,
}

/// Identifies a delivery by its own id or by that of one of its attempts. A bare UUID may be either.
#[derive(Clone, Copy, Debug)]
pub struct DeliveryRef {
    pub delivery: Option<DeliveryId>,
    pub attempt: Option<AttemptId>,
}

impl From<DeliveryId> for DeliveryRef {
    fn from(id: DeliveryId) -> Self {
        Self { delivery: Some(id), attempt: None }
    }
}

pub(super) fn read(row: &Row) -> Result<Delivery> {
    Ok(Delivery {
        id: row.try_get("id")?,
        webhook_id: row.try_get("webhook_id")?,
        event_id: row.try_get("event_id")?,
        status: row.try_get("status")?,
        attempt_count: row.try_get("attempt_count")?,
        next_attempt_at: row.try_get("next_attempt_at")?,
    })
}

pub async fn find(
    db: &impl Db,
    org: OrgId,
    webhook: WebhookId,
    reference: DeliveryRef,
) -> Result<Option<Delivery>> {
    let statement = sql!(
        formatcp!(
            "{SELECT} WHERE org_id = :org_id AND webhook_id = :webhook_id
               AND id = coalesce(
                   (SELECT delivery_id FROM attempts
                    WHERE webhook_id = :webhook_id AND id = :attempt_id),
                   :delivery_id)"
        ),
        org_id = org,
        webhook_id = webhook,
        delivery_id = reference.delivery,
        attempt_id = reference.attempt,
    );
    db.optional(statement).await?.as_ref().map(read).transpose()
}

/// Oldest first.
pub async fn of_event(db: &impl Db, org: OrgId, event: EventId) -> Result<Vec<Delivery>> {
    let statement = sql!(
        formatcp!("{SELECT} WHERE org_id = :org_id AND event_id = :event_id ORDER BY id"),
        org_id = org,
        event_id = event,
    );
    db.rows(statement).await?.iter().map(read).collect()
}

/// How many deliveries of each event are in each status.
pub async fn count_by_status(
    db: &impl Db,
    org: OrgId,
    events: &[EventId],
) -> Result<Vec<(EventId, DeliveryStatus, i64)>> {
    // OFFSET 0 keeps the planner on the index by event.
    let statement = sql!(
        "SELECT given.id, status, count(*) AS count FROM unnest(:event_ids) AS given(id),
         LATERAL (SELECT org_id, status FROM delivery_states WHERE event_id = given.id OFFSET 0) d
         WHERE org_id = :org_id GROUP BY given.id, status",
        org_id = org,
        event_ids = events,
    );
    let read = |row: &Row| Ok((row.try_get("id")?, row.try_get("status")?, row.try_get("count")?));
    db.rows(statement).await?.iter().map(read).collect()
}
