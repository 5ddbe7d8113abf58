//! Queues what a webhook has missed.

use super::missed::{Missed, MissedAs};
use super::range::Range;
use crate::db::{Db, Transaction};
use crate::error::Result;
use crate::sql::{column, sql};

/// A delivery that waits for a retry becomes due now. The others start the retry schedule afresh.
pub async fn resend(tx: &Transaction, range: &Range, epoch: i32, missed: &[Missed]) -> Result<()> {
    if missed.iter().any(|it| it.kind == MissedAs::AwaitingRetry) {
        retry_now(tx, missed).await?;
    }
    let delivery_ids = column(missed, |it| it.delivery_id);
    let create = sql!(
        include_str!("create_missing_deliveries.sql"),
        org_id = range.org_id,
        webhook_id = range.webhook_id,
        event_ids = column(missed, |it| it.event_id),
        delivery_ids = &delivery_ids,
    );
    tx.execute(create).await?;

    let requeue = sql!(
        include_str!("requeue_deliveries.sql"),
        org_id = range.org_id,
        delivery_ids = &delivery_ids,
        epoch = epoch,
    );
    tx.execute(requeue).await.map(drop)
}

async fn retry_now(tx: &Transaction, missed: &[Missed]) -> Result<()> {
    let statement = sql!(
        "UPDATE queue SET due_at = now()
         WHERE delivery_id = ANY (ARRAY(
             SELECT delivery_id FROM queue
             WHERE delivery_id = ANY (:delivery_ids) AND attempt_count > 0 AND due_at > now()
             FOR UPDATE SKIP LOCKED))",
        delivery_ids = column(missed, |it| it.delivery_id),
    );
    tx.execute(statement).await.map(drop)
}
