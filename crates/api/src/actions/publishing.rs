//! Checks events, and hands them to the publisher.

use cablegram_core::event::{NewEvent, Payload, PayloadError, RESERVED_PREFIX, Receipt};
use cablegram_core::id::WebhookId;
use cablegram_core::scope::Scope;
use cablegram_platform::trace;
use chrono::{TimeDelta, Utc};
use serde_json::value::RawValue;

use super::text;
use crate::access::Caller;
use crate::app::App;
use crate::error::{ApiError, ApiResult, Code, Fault, Location};
use crate::publisher::PublishError;

/// What a test sends unless it is told otherwise.
pub const TEST_TYPE: &str = "webhook.test";
pub const TEST_DATA: &str = r#"{"test":true}"#;

const FURTHEST_SCHEDULE: TimeDelta = TimeDelta::days(30);

/// Names the event that an error is about, given its index.
type Locate = fn(ApiError, usize) -> ApiError;

/// An event's data, from the body's `field`.
pub fn payload(field: &str, json: &RawValue) -> ApiResult<Payload> {
    Payload::parse(json).map_err(|error| {
        let message = format!("{field} {error}");
        match error {
            PayloadError::TooLarge => ApiError::new(Code::PayloadTooLarge, message),
            PayloadError::NotAnObject => {
                ApiError::invalid(Location::body(field), Fault::TypeError, message)
            }
            PayloadError::TooDeep => ApiError::bad_field(field, message),
        }
    })
}

/// An idempotency key, from the body or from a header.
pub fn idempotency_key(key: &str, location: impl FnOnce() -> Location) -> ApiResult<String> {
    text::name("idempotency_key", key)
        .map(str::to_owned)
        .map_err(|error| ApiError::invalid(location(), Fault::ValueError, error.message()))
}

pub async fn publish(app: &App, caller: &Caller, event: NewEvent) -> ApiResult<Receipt> {
    only(check_and_commit(app, caller, vec![event], |error, _| error).await?)
}

/// Commits all of the events or none.
pub async fn publish_batch(
    app: &App,
    caller: &Caller,
    events: Vec<NewEvent>,
) -> ApiResult<Vec<Receipt>> {
    check_and_commit(app, caller, events, |error, index| error.within("events", index)).await
}

/// Queues one attempt at `webhook`, even if it is disabled. The type need not be in the catalog.
pub async fn send_test(
    app: &App,
    caller: &Caller,
    webhook: WebhookId,
    event_type: &str,
    data: Payload,
) -> ApiResult<Receipt> {
    caller.require(Scope::WebhooksWrite)?;
    text::check_short_text("event_type", event_type)?;
    let test = NewEvent { target: Some(webhook), is_test: true, ..NewEvent::new(event_type, data) };
    only(commit(app, caller, vec![test], |error, _| error).await?)
}

async fn check_and_commit(
    app: &App,
    caller: &Caller,
    events: Vec<NewEvent>,
    locate: Locate,
) -> ApiResult<Vec<Receipt>> {
    caller.require(Scope::EventsPublish)?;
    let checked = app.catalog.consult(|catalog| {
        events.iter().enumerate().try_for_each(|(index, event)| {
            let checked = check(event).and_then(|()| catalog.check(&event.event_type, &event.data));
            checked.map_err(|error| locate(error, index))
        })
    });
    checked.await?;
    commit(app, caller, events, locate).await
}

fn check(event: &NewEvent) -> ApiResult<()> {
    text::check_short_text("event_type", &event.event_type)?;
    text::check_short_text("resource_type", event.resource_type.as_deref().unwrap_or_default())?;
    text::check_short_text("resource_id", event.resource_id.as_deref().unwrap_or_default())?;
    if event.deliver_at.is_some_and(|time| time > Utc::now() + FURTHEST_SCHEDULE) {
        return Err(ApiError::bad_field("deliver_at", "Is more than the limit of 30 days ahead"));
    }
    if event.event_type.starts_with(RESERVED_PREFIX) {
        let message = format!(
            "Unsupported event type(s): {}. Types that start with {RESERVED_PREFIX} are reserved.",
            event.event_type
        );
        return Err(ApiError::new(Code::InvalidEventTypes, message));
    }
    Ok(())
}

async fn commit(
    app: &App,
    caller: &Caller,
    mut events: Vec<NewEvent>,
    locate: Locate,
) -> ApiResult<Vec<Receipt>> {
    if events.is_empty() {
        return Ok(Vec::new());
    }
    let trace_parent = trace::current_trace_parent();
    events.iter_mut().for_each(|event| event.trace_parent.clone_from(&trace_parent));
    app.publisher.publish(caller.org, events).await.map_err(|error| match error {
        PublishError::Overloaded => Code::Overloaded.into(),
        PublishError::IdempotencyConflict { index } => {
            locate(Code::IdempotencyConflict.into(), index)
        }
        PublishError::UnknownWebhook { index } => locate(Code::WebhookNotFound.into(), index),
        PublishError::TooManyDeliveries => ApiError::new(Code::PayloadTooLarge, error.to_string()),
        PublishError::Store(error) => error.into(),
    })
}

fn only(mut receipts: Vec<Receipt>) -> ApiResult<Receipt> {
    receipts.pop().ok_or_else(|| ApiError::internal(anyhow::anyhow!("an event got no receipt")))
}
