//! Reads a recovery's next batch of events, and queues deliveries for them.

use cablegram_core::id::{DeliveryId, EventId, OrgId, WebhookId};
use chrono::{DateTime, Utc};
use tokio_postgres::Row;

use super::progress::Recovery;
use crate::db::{Db, Transaction};
use crate::error::Result;
use crate::sql::{column, sql};

/// An event that a recovery may have to resend.
pub struct Candidate {
    pub event_id: EventId,
    pub event_type: String,
    pub occurred_at: DateTime<Utc>,
    pub is_test: bool,
    pub target: Option<WebhookId>,
    pub channels: Vec<String>,
    /// Cancelled or erased.
    pub is_withdrawn: bool,
    pub delivery: Option<ExistingDelivery>,
}

/// The delivery that an event already has to the webhook.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ExistingDelivery {
    OpenOrSucceeded,
    /// It is open, and its next attempt is not yet due.
    AwaitingRetry(DeliveryId),
    /// It has ended without success.
    Unsuccessful(DeliveryId),
}

/// The next `limit` events, oldest first.
pub async fn candidates(
    tx: &Transaction,
    recovery: &Recovery,
    limit: i64,
) -> Result<Vec<Candidate>> {
    let statement = sql!(
        include_str!("candidates.sql"),
        org_id = recovery.org_id,
        webhook_id = recovery.webhook_id,
        after_event_id = recovery.after,
        before_event_id = recovery.before,
        limit = limit,
    );
    tx.rows(statement).await?.iter().map(read).collect()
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
        delivery,
    })
}

/// An event's data, to match against the webhook's filter.
pub async fn event_data(tx: &Transaction, org: OrgId, event: EventId) -> Result<Option<Vec<u8>>> {
    let statement = sql!(
        "SELECT data FROM events WHERE org_id = :org_id AND id = :id",
        org_id = org,
        id = event,
    );
    Ok(tx.optional(statement).await?.map(|row| row.try_get("data")).transpose()?)
}

/// Queues `deliveries` at the start of the retry schedule, creating those that do not exist.
pub async fn resend(
    tx: &Transaction,
    recovery: &Recovery,
    epoch: i32,
    deliveries: &[(EventId, DeliveryId)],
) -> Result<()> {
    let delivery_ids = column(deliveries, |(_, delivery)| *delivery);
    let create = sql!(
        include_str!("create_missing_deliveries.sql"),
        org_id = recovery.org_id,
        webhook_id = recovery.webhook_id,
        event_ids = column(deliveries, |(event, _)| *event),
        delivery_ids = &delivery_ids,
    );
    tx.execute(create).await?;

    let requeue = sql!(
        include_str!("requeue_deliveries.sql"),
        org_id = recovery.org_id,
        delivery_ids = &delivery_ids,
        epoch = epoch,
    );
    tx.execute(requeue).await.map(drop)
}

/// Makes those of `deliveries` that wait for a retry due now.
pub async fn retry_now(tx: &Transaction, deliveries: &[(EventId, DeliveryId)]) -> Result<()> {
    let statement = sql!(
        "UPDATE queue SET due_at = now()
         WHERE delivery_id = ANY (ARRAY(
             SELECT delivery_id FROM queue
             WHERE delivery_id = ANY (:delivery_ids) AND attempt_count > 0 AND due_at > now()
             FOR UPDATE SKIP LOCKED))",
        delivery_ids = column(deliveries, |(_, delivery)| *delivery),
    );
    tx.execute(statement).await.map(drop)
}
