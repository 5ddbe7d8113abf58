//! Deliveries, and how each stands.

use cablegram_core::id::{AttemptId, DeliveryId, EventId, OrgId, WebhookId};
use cablegram_core::status::DeliveryStatus;
use chrono::{DateTime, Utc};
use tokio_postgres::Row;

use crate::{Db, Result};

const SELECT: &str = "SELECT id, webhook_id, event_id, status, attempt_count, next_attempt_at
                      FROM delivery_states";

#[derive(Clone, Debug)]
pub struct Delivery {
    pub id: DeliveryId,
    pub webhook_id: WebhookId,
    pub event_id: EventId,
    pub status: DeliveryStatus,
    pub attempt_count: i32,
    pub next_attempt_at: Option<DateTime<Utc>>,
}

/// Names a delivery by its own id or by that of one of its attempts. A bare UUID may be either.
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
    let sql = format!(
        "{SELECT} WHERE org_id = $1 AND webhook_id = $2
           AND id = coalesce((SELECT delivery_id FROM attempts WHERE webhook_id = $2 AND id = $4), $3)"
    );
    let row = db.optional(&sql, &[&org, &webhook, &reference.delivery, &reference.attempt]).await?;
    row.as_ref().map(read).transpose()
}

/// Oldest first.
pub async fn of_event(db: &impl Db, org: OrgId, event: EventId) -> Result<Vec<Delivery>> {
    let sql = format!("{SELECT} WHERE org_id = $1 AND event_id = $2 ORDER BY id");
    db.rows(&sql, &[&org, &event]).await?.iter().map(read).collect()
}
