//! A test or a retry whose caller waits for a dispatcher to make the attempt.

use std::time::Duration;

use cablegram_core::event::Payload;
use cablegram_core::id::{DeliveryId, WebhookId};
use cablegram_core::scope::Scope;
use cablegram_core::status::DeliveryStatus;
use cablegram_store::history::attempts::{self, Attempt};
use cablegram_store::history::deliveries::{self, Delivery};
use tokio::time::{Instant, sleep};

use super::{publishing, resending};
use crate::access::Caller;
use crate::app::App;
use crate::error::{ApiResult, Code};

const FIRST_PAUSE: Duration = Duration::from_millis(10);
const LONGEST_PAUSE: Duration = Duration::from_millis(250);

pub struct Awaited {
    pub delivery: Delivery,
    /// The number of the attempt that was asked for.
    pub number: i32,
    /// None if it was not made in time. It is then still owed.
    pub attempt: Option<Attempt>,
}

pub async fn test(
    app: &App,
    caller: &Caller,
    webhook: WebhookId,
    event_type: &str,
    data: Payload,
) -> ApiResult<Awaited> {
    let receipt = publishing::send_test(app, caller, webhook, event_type, data).await?;
    let delivery = deliveries::of_event(&app.store, caller.org, receipt.event_id).await?.pop();
    wait_for_attempt(app, caller, delivery.ok_or(Code::WebhookNotFound)?, 1).await
}

/// Refuses a delivery that has succeeded.
pub async fn retry(
    app: &App,
    caller: &Caller,
    webhook: WebhookId,
    id: DeliveryId,
) -> ApiResult<Awaited> {
    caller.require(Scope::WebhooksWrite)?;
    super::webhooks::find_live(&app.store, caller, webhook).await?;
    let found = deliveries::find(&app.store, caller.org, webhook, id.into()).await?;
    if found.is_some_and(|delivery| delivery.status == DeliveryStatus::Succeeded) {
        return Err(Code::DeliverySucceeded.into());
    }
    let delivery = resending::retry(app, caller, webhook, id.into()).await?;
    let in_flight = i32::from(delivery.status == DeliveryStatus::Sending);
    let number = delivery.attempt_count + in_flight + 1;
    wait_for_attempt(app, caller, delivery, number).await
}

async fn wait_for_attempt(
    app: &App,
    caller: &Caller,
    delivery: Delivery,
    number: i32,
) -> ApiResult<Awaited> {
    // Long enough for an attempt already in flight, then this one, then its recording.
    let deadline = Instant::now() + app.settings.attempt_timeout.mul_f64(2.5);
    let mut pause = FIRST_PAUSE;
    loop {
        sleep(pause).await;
        let attempts = attempts::of_deliveries(&app.store, caller.org, &[delivery.id]).await?;
        let attempt = attempts.into_iter().find(|attempt| attempt.number == number);
        if attempt.is_some() || Instant::now() >= deadline {
            return Ok(Awaited { delivery, number, attempt });
        }
        pause = LONGEST_PAUSE.min(pause * 2);
    }
}
