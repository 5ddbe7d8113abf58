//! Reads a recovery's next batch of events.

use cablegram_core::id::{DeliveryId, EventId, OrgId, WebhookId};
use chrono::{DateTime, Utc};
use const_format::str_replace;
use tokio_postgres::Row;

use super::range::Range;
use crate::db::Db;
use crate::error::Result;
use crate::queue::IS_CANCELLED;
use crate::sql::{dynamic_sql, sql};

/// Larger data is read one event at a time.
const MAX_INCLUDED_BYTES: i32 = 2 << 10;

/// An event that a recovery may have to resend.
pub(super) struct Candidate {
    pub event_id: EventId,
    pub event_type: String,
    pub occurred_at: DateTime<Utc>,
    pub is_test: bool,
    pub target: Option<WebhookId>,
    pub channels: Vec<String>,
    /// Cancelled or erased.
    pub is_withdrawn: bool,
    /// If it was asked for, and is small.
    pub data: Option<Vec<u8>>,
    pub delivery: Option<ExistingDelivery>,
}

/// The delivery that an event already has to the webhook.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum ExistingDelivery {
    OpenOrSucceeded,
    /// It is open, and its next attempt is not yet due.
    AwaitingRetry(DeliveryId),
    /// It has ended without success.
    Unsuccessful(DeliveryId),
}

/// The range's next `limit` events.
pub(super) async fn candidates(
    db: &impl Db,
    range: &Range,
    with_data: bool,
    limit: i64,
) -> Result<Vec<Candidate>> {
    const TEXT: &str = str_replace!(include_str!("candidates.sql"), "{is_cancelled}", IS_CANCELLED);
    let statement = dynamic_sql!(
        &TEXT.replace("{direction}", if range.is_newest_first { "DESC" } else { "ASC" }),
        max_data_bytes = with_data.then_some(MAX_INCLUDED_BYTES),
        org_id = range.org_id,
        webhook_id = range.webhook_id,
        after_event_id = range.after,
        before_event_id = range.before,
        limit = limit,
    )?;
    db.rows(statement).await?.iter().map(read).collect()
}

fn read(row: &Row) -> Result<Candidate> {
    let delivery = match row.try_get("delivery_id")? {
        Some(id) if row.try_get("unsuccessful")? => Some(ExistingDelivery::Unsuccessful(id)),
        Some(id) if row.try_get("awaits_retry")? => Some(ExistingDelivery::AwaitingRetry(id)),
        Some(_) => Some(ExistingDelivery::OpenOrSucceeded),
        None => None,
    };
    Ok(Candidate {
        event_id: row.try_get("id")?,
        event_type: row.try_get("event_type")?,
        occurred_at: row.try_get("occurred_at")?,
        is_test: row.try_get("is_test")?,
        target: row.try_get("target_webhook_id")?,
        channels: row.try_get("channels")?,
        is_withdrawn: row.try_get("is_withdrawn")?,
        data: row.try_get("data")?,
        delivery,
    })
}

/// An event's data, to match against the webhook's filter.
pub(super) async fn event_data(
    db: &impl Db,
    org: OrgId,
    event: EventId,
) -> Result<Option<Vec<u8>>> {
    let statement = sql!(
        "SELECT data FROM events WHERE org_id = :org_id AND id = :id",
        org_id = org,
        id = event,
    );
    Ok(db.optional(statement).await?.map(|row| row.try_get("data")).transpose()?)
}
