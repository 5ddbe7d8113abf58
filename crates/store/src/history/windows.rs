//! Divides a search that no index narrows down into windows, so that each statement is short.

use cablegram_core::id::{OrgId, WebhookId};
use cablegram_core::status::DeliveryStatus;
use uuid::Uuid;

use crate::db::{Db, Store};
use crate::error::Result;
use crate::sql::{Statement, sql};

const DELIVERIES_PER_WINDOW: i64 = 5000;

/// Which of an org's deliveries a search goes through. Each case has an index.
#[derive(Clone, Copy)]
pub enum Candidates {
    All,
    OfWebhook(WebhookId),
    /// An ending other than success.
    EndedAs(DeliveryStatus),
}

/// The lowest id of the window that ends just below `before`. `None` if that window is the last.
pub async fn start(
    store: &Store,
    org: OrgId,
    candidates: Candidates,
    before: Uuid,
) -> Result<Option<Uuid>> {
    let (webhook, ending) = match candidates {
        Candidates::All => (None, None),
        Candidates::OfWebhook(webhook) => (Some(webhook), None),
        Candidates::EndedAs(ending) => (None, Some(ending)),
    };
    let statement = sql!(
        "SELECT id FROM deliveries
         WHERE org_id = :org_id AND id < :before
           AND (:webhook_id IS NULL OR webhook_id = :webhook_id)
           AND (:ended_as IS NULL OR ended_as = :ended_as)
         ORDER BY id DESC OFFSET :size - 1 LIMIT 1",
        org_id = org,
        before = before,
        webhook_id = webhook,
        ended_as = ending,
        size = DELIVERIES_PER_WINDOW,
    );
    first_id_in_index_order(store, statement).await
}

/// With stale statistics the planner expects few rows, and would sort all of them for each window.
pub(super) async fn first_id_in_index_order(
    store: &Store,
    statement: Statement<'_>,
) -> Result<Option<Uuid>> {
    let tx = store.begin().await?;
    tx.execute(sql!("SET LOCAL enable_sort = off")).await?;
    let start = tx.values("id", statement).await?.pop();
    tx.commit().await?;
    Ok(start)
}
