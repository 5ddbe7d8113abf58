//! Manual retries, each of one delivery.

use cablegram_core::id::{DeliveryId, EventId, WebhookId};
use cablegram_core::scope::Scope;
use cablegram_platform::broker::Job;
use cablegram_platform::trace;
use cablegram_store::history::deliveries::{self, Delivery, DeliveryRef};
use cablegram_store::history::events;
use cablegram_store::webhooks::Webhook;
use cablegram_store::{Transaction, queue};
use serde_json::json;

use super::audit::{self, AuditAction};
use super::{history, webhooks};
use crate::access::Caller;
use crate::app::App;
use crate::error::{AppResult, ErrorCode};

/// Queues one immediate attempt, whatever the status. Returns the delivery as it was before.
pub async fn retry(
    app: &App,
    caller: &Caller,
    webhook: WebhookId,
    reference: DeliveryRef,
) -> AppResult<Delivery> {
    caller.require(Scope::WebhooksWrite)?;
    let tx = app.db.share_of(caller.org).begin().await?;
    let webhook = webhooks::find_unarchived(&tx, caller, webhook).await?;
    let delivery = deliveries::find(&tx, caller.org, webhook.id, reference).await?;
    let delivery = delivery.ok_or(ErrorCode::DeliveryNotFound)?;
    check_sendable(&tx, caller, delivery.event_id).await?;
    if !queue::request_retry(&tx, caller.org, delivery.id).await? {
        return Err(ErrorCode::DeliveryNotFound.into());
    }
    commit_and_announce(app, tx, caller, &webhook, delivery.id).await.map(|()| delivery)
}

/// Like [`retry`], whether or not the event has gone to the webhook before.
pub async fn resend(
    app: &App,
    caller: &Caller,
    webhook: WebhookId,
    event: EventId,
) -> AppResult<()> {
    caller.require(Scope::WebhooksWrite)?;
    let tx = app.db.share_of(caller.org).begin().await?;
    let webhook = webhooks::find_unarchived(&tx, caller, webhook).await?;
    check_sendable(&tx, caller, event).await?;
    let delivery = queue::request_attempt(&tx, caller.org, event, webhook.id).await?;
    commit_and_announce(app, tx, caller, &webhook, delivery.ok_or(ErrorCode::EventNotFound)?).await
}

async fn check_sendable(tx: &Transaction, caller: &Caller, event: EventId) -> AppResult<()> {
    match events::find_without_data(tx, caller.org, event).await? {
        Some(event) if !history::is_visible(&event, caller) => {
            Err(ErrorCode::DeliveryNotFound.into())
        }
        Some(event) if event.is_expunged => Err(ErrorCode::EventExpunged.into()),
        Some(event) if event.cancelled_at.is_some() => Err(ErrorCode::EventCancelled.into()),
        _ => Ok(()),
    }
}

async fn commit_and_announce(
    app: &App,
    tx: Transaction,
    caller: &Caller,
    webhook: &Webhook,
    delivery: DeliveryId,
) -> AppResult<()> {
    let changes = json!({"webhook_id": webhook.id});
    audit::record(&tx, caller, AuditAction::DeliveryRetried, delivery, changes).await?;
    tx.commit().await?;

    app.pulls.announce(webhook.config.destination.is_pull().then_some(webhook.id));
    app.jobs.send(vec![Job {
        webhook_id: webhook.id.uuid(),
        org_id: Some(caller.org.uuid()),
        delivery_ids: vec![delivery.uuid()],
        urgent: true,
        trace_parent: trace::current_trace_parent(),
    }]);
    Ok(())
}
