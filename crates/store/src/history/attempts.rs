//! Recorded attempts.

use cablegram_core::id::{AttemptId, DeliveryId, EventId, OrgId, WebhookId};
use cablegram_core::status::{AttemptStatus, ErrorKind};
use chrono::{DateTime, Utc};
use tokio_postgres::Row;

use crate::{Db, Result};

pub(super) const COLUMNS: &str =
    "a.id, a.webhook_id, a.event_id, a.delivery_id, a.attempted_at, a.number,
    a.response_status, a.response_time_ms, a.succeeded, a.pulled, a.status, a.error_kind, a.error,
    a.response_body";

#[derive(Clone, Debug)]
pub struct Attempt {
    pub id: AttemptId,
    pub webhook_id: WebhookId,
    pub event_id: EventId,
    pub delivery_id: DeliveryId,
    pub attempted_at: DateTime<Utc>,
    pub number: i32,
    pub response_status: Option<i32>,
    pub response_time_ms: Option<i32>,
    pub succeeded: bool,
    pub pulled: bool,
    pub status: AttemptStatus,
    pub error_kind: Option<ErrorKind>,
    pub error: Option<String>,
    pub response_body: Option<String>,
}

/// An attempt, with what it carried.
pub struct AttemptWithEvent {
    pub attempt: Attempt,
    pub event_type: String,
    pub is_test: bool,
    pub data: Vec<u8>,
}

pub(super) fn read(row: &Row) -> Result<Attempt> {
    Ok(Attempt {
        id: row.try_get("id")?,
        webhook_id: row.try_get("webhook_id")?,
        event_id: row.try_get("event_id")?,
        delivery_id: row.try_get("delivery_id")?,
        attempted_at: row.try_get("attempted_at")?,
        number: row.try_get("number")?,
        response_status: row.try_get("response_status")?,
        response_time_ms: row.try_get("response_time_ms")?,
        succeeded: row.try_get("succeeded")?,
        pulled: row.try_get("pulled")?,
        status: row.try_get("status")?,
        error_kind: row.try_get("error_kind")?,
        error: row.try_get("error")?,
        response_body: row.try_get("response_body")?,
    })
}

/// A page of a webhook's attempts, newest first.
pub async fn of_webhook(
    db: &impl Db,
    org: OrgId,
    webhook: WebhookId,
    limit: i64,
    offset: i64,
) -> Result<Vec<AttemptWithEvent>> {
    // The page is cut first, so that skipped rows fetch no event.
    let sql = format!(
        "SELECT {COLUMNS}, e.event_type, e.is_test, e.data
         FROM (SELECT * FROM attempts WHERE webhook_id = $2 ORDER BY id DESC LIMIT $3 OFFSET $4) a,
         LATERAL (SELECT * FROM events WHERE org_id = $1 AND id = a.event_id LIMIT 1) e
         ORDER BY a.id DESC"
    );
    let with_event = |row: Row| {
        Ok(AttemptWithEvent {
            attempt: read(&row)?,
            event_type: row.try_get("event_type")?,
            is_test: row.try_get("is_test")?,
            data: row.try_get("data")?,
        })
    };
    db.rows(&sql, &[&org, &webhook, &limit, &offset]).await?.into_iter().map(with_event).collect()
}

/// The attempts at each of `deliveries`, first to last.
pub async fn of_deliveries(
    db: &impl Db,
    org: OrgId,
    deliveries: &[DeliveryId],
) -> Result<Vec<Attempt>> {
    let sql = format!(
        "SELECT {COLUMNS} FROM attempts a WHERE a.org_id = $1 AND a.delivery_id = ANY($2)
         ORDER BY a.delivery_id, a.number"
    );
    db.rows(&sql, &[&org, &deliveries]).await?.iter().map(read).collect()
}
