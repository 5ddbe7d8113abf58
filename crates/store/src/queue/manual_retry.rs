//! Queues a manual retry.

use cablegram_core::id::{DeliveryId, EventId, OrgId, WebhookId};

use crate::db::{Db, Transaction};
use crate::error::Result;
use crate::sql::sql;

/// Queues one immediate attempt at a delivery, whatever its status. False if it does not exist.
pub async fn request_retry(tx: &Transaction, org: OrgId, delivery: DeliveryId) -> Result<bool> {
    // The lock stops retention from deleting the event, and serializes requests for one delivery.
    let lock_event = sql!(
        "SELECT FROM events
         WHERE org_id = :org_id
           AND id = (SELECT event_id FROM deliveries WHERE org_id = :org_id AND id = :delivery_id)
         FOR NO KEY UPDATE",
        org_id = org,
        delivery_id = delivery,
    );
    if tx.optional(lock_event).await?.is_none() {
        return Ok(false);
    }
    let retry_open =
        sql!(include_str!("retry_open_delivery.sql"), org_id = org, delivery_id = delivery);
    if tx.execute(retry_open).await? > 0 {
        return Ok(true);
    }
    let retry_ended =
        sql!(include_str!("retry_ended_delivery.sql"), org_id = org, delivery_id = delivery);
    Ok(tx.execute(retry_ended).await? > 0)
}

/// Like [`request_retry`] for the event's delivery to the webhook, which is created if there is none.
/// `None` if the event does not exist.
pub async fn request_attempt(
    tx: &Transaction,
    org: OrgId,
    event: EventId,
    webhook: WebhookId,
) -> Result<Option<DeliveryId>> {
    let lock_event = sql!(
        "SELECT FROM events WHERE org_id = :org_id AND id = :id FOR NO KEY UPDATE",
        org_id = org,
        id = event,
    );
    tx.execute(lock_event).await?;
    let existing = sql!(
        "SELECT id FROM deliveries WHERE event_id = :event_id AND (webhook_id = :webhook_id) IS TRUE",
        event_id = event,
        webhook_id = webhook,
    );
    if let Some(delivery) = tx.values("id", existing).await?.pop() {
        return Ok(request_retry(tx, org, delivery).await?.then_some(delivery));
    }
    let create = sql!(
        include_str!("create_urgent_delivery.sql"),
        org_id = org,
        delivery_id = DeliveryId::generate(),
        event_id = event,
        webhook_id = webhook,
    );
    Ok(tx.values("delivery_id", create).await?.pop())
}
