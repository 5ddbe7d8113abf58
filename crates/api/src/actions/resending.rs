//! Sending again: one delivery now, or all that a webhook missed.

use cablegram_core::id::{RecoveryId, WebhookId};
use cablegram_core::scope::Scope;
use cablegram_platform::broker::Job;
use cablegram_platform::trace;
use cablegram_store::history::deliveries::{self, Delivery, DeliveryRef};
use cablegram_store::{queue, recoveries};
use chrono::{DateTime, Utc};
use serde_json::json;

use super::{audit, webhooks};
use crate::access::Caller;
use crate::app::App;
use crate::error::{ApiError, ApiResult, Code};

/// Owes the delivery one more attempt, at once, whatever its state. Gives it as it stood before.
pub async fn retry(
    app: &App,
    caller: &Caller,
    webhook: WebhookId,
    reference: DeliveryRef,
) -> ApiResult<Delivery> {
    caller.require(Scope::WebhooksWrite)?;
    let tx = app.store.begin().await?;
    webhooks::find_live(&tx, caller, webhook).await?;
    let delivery = deliveries::find(&tx, caller.org, webhook, reference).await?;
    let delivery = delivery.ok_or(Code::DeliveryNotFound)?;
    if !queue::request_retry(&tx, caller.org, delivery.id).await? {
        return Err(Code::DeliveryNotFound.into());
    }
    let changes = json!({"webhook_id": webhook});
    audit::record(&tx, caller, "delivery.retried", delivery.id, changes).await?;
    tx.commit().await?;

    app.jobs.send(vec![Job {
        webhook_id: webhook.uuid(),
        delivery_ids: vec![delivery.id.uuid()],
        urgent: true,
        trace_parent: trace::current_trace_parent(),
    }]);
    Ok(delivery)
}

/// Has a dispatcher send what the webhook missed of the events accepted from `since` to `until`.
pub async fn recover(
    app: &App,
    caller: &Caller,
    webhook: WebhookId,
    since: DateTime<Utc>,
    until: Option<DateTime<Utc>>,
) -> ApiResult<RecoveryId> {
    caller.require(Scope::WebhooksWrite)?;
    let tx = app.store.begin().await?;
    let config = webhooks::find_live(&tx, caller, webhook).await?.config;
    if until.is_some_and(|until| until < since) {
        return Err(ApiError::bad_field("until", "Must not be before since"));
    }
    if config.disabled_reason.is_some() {
        return Err(Code::WebhookDisabled.into());
    }
    let id = recoveries::start(&tx, caller.org, webhook, since, until).await?;
    let changes = json!({"since": since.timestamp(), "until": until.map(|time| time.timestamp())});
    audit::record(&tx, caller, "webhook.recovery_started", webhook, changes).await?;
    tx.commit().await?;
    Ok(id)
}
