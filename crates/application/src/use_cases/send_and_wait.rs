//! Sending a test or a retry, then waiting until a dispatcher has made the attempt.

use cablegram_core::event::Payload;
use cablegram_core::id::{DeliveryId, WebhookId};
use cablegram_core::scope::Scope;
use cablegram_core::status::DeliveryStatus;
use cablegram_store::history::attempts::{self, Attempt};
use cablegram_store::history::deliveries::{self, Delivery};
use tokio::time::timeout;

use super::{publishing, redelivery};
use crate::access::Caller;
use crate::app::App;
use crate::error::{AppResult, ErrorCode};

pub struct AttemptResult {
    pub delivery: Delivery,
    /// The number of the attempt that was requested.
    pub number: i32,
    /// `None` if the wait timed out. The attempt is then still queued.
    pub attempt: Option<Attempt>,
}

pub async fn test(
    app: &App,
    caller: &Caller,
    webhook: WebhookId,
    event_type: &str,
    data: Payload,
) -> AppResult<AttemptResult> {
    let receipt = publishing::send_test(app, caller, webhook, event_type, data).await?;
    let delivery = deliveries::of_event(&app.db.share_of(caller.org), caller.org, receipt.event_id)
        .await?
        .pop();
    wait_for_attempt(app, caller, delivery.ok_or(ErrorCode::WebhookNotFound)?, 1).await
}

/// Fails for a delivery that has already succeeded.
pub async fn retry(
    app: &App,
    caller: &Caller,
    webhook: WebhookId,
    id: DeliveryId,
) -> AppResult<AttemptResult> {
    caller.require(Scope::WebhooksWrite)?;
    super::webhooks::find_unarchived(&app.db.share_of(caller.org), caller, webhook).await?;
    let found =
        deliveries::find(&app.db.share_of(caller.org), caller.org, webhook, id.into()).await?;
    if found.is_some_and(|delivery| delivery.status == DeliveryStatus::Succeeded) {
        return Err(ErrorCode::DeliverySucceeded.into());
    }
    let delivery = redelivery::retry(app, caller, webhook, id.into()).await?;
    let in_flight = i32::from(delivery.status == DeliveryStatus::Sending);
    let number = delivery.attempt_count + in_flight + 1;
    wait_for_attempt(app, caller, delivery, number).await
}

async fn wait_for_attempt(
    app: &App,
    caller: &Caller,
    delivery: Delivery,
    number: i32,
) -> AppResult<AttemptResult> {
    // Long enough for an attempt already in flight, then this one, then its recording.
    let max_wait = app.settings.attempt_timeout.mul_f64(2.5);
    // After a timeout, the attempt is most likely not found below.
    let _ = timeout(max_wait, app.attempts.recorded(delivery.id, number)).await;
    let store = app.db.share_of(caller.org);
    let attempts = attempts::of_deliveries(&store, caller.org, &[delivery.id]).await?;
    let attempt = attempts.into_iter().find(|attempt| attempt.number == number);
    Ok(AttemptResult { delivery, number, attempt })
}
