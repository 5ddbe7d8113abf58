//! Queues a manual retry.

use cablegram_core::id::{DeliveryId, OrgId};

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
