//! Validating events and passing them to the publisher.

use std::sync::Arc;

use cablegram_core::event::{NewEvent, Payload, PayloadError, RESERVED_PREFIX, Receipt};
use cablegram_core::id::{EventId, WebhookId};
use cablegram_core::plan::Rejection;
use cablegram_core::scope::Scope;
use cablegram_platform::trace;
use cablegram_store::publishing::known_keys;
use chrono::{TimeDelta, Utc};
use serde_json::value::RawValue;

use super::text;
use crate::access::Caller;
use crate::app::App;
use crate::catalog::{Catalog, is_valid_name};
use crate::error::{AppError, AppResult, ErrorCode, Location, ValidationKind};
use crate::publisher::PublishError;
pub use crate::publisher::Submission;

/// The default type and data of a test event.
pub const TEST_TYPE: &str = "webhook.test";
pub const TEST_DATA: &str = r#"{"test":true}"#;

const MAX_SCHEDULE_AHEAD: TimeDelta = TimeDelta::days(30);
/// More data than this is checked against its schemas in the org's share of the CPU.
const MAX_BYTES_CHECKED_IN_PLACE: usize = 16 << 10;
/// Checking parses one event at a time. This is the most that each of its bytes becomes, as in a
/// long array of tiny objects.
const PARSED_BYTES_PER_BYTE: usize = 90;

/// Adds to an error which event it is about, given the event's index.
type AddIndex = fn(AppError, usize) -> AppError;

/// An event's data, from the body's `field`.
pub fn parse_payload(field: &str, json: &RawValue) -> AppResult<Payload> {
    Payload::parse(json).map_err(|error| {
        let message = format!("{field} {error}");
        match error {
            PayloadError::TooLarge => AppError::new(ErrorCode::PayloadTooLarge, message),
            PayloadError::NotAnObject => {
                AppError::invalid(Location::body(field), ValidationKind::TypeError, message)
            }
            PayloadError::TooDeep => AppError::bad_field(field, message),
        }
    })
}

/// An idempotency key, from the body or from a header.
pub fn parse_idempotency_key(key: &str, location: impl FnOnce() -> Location) -> AppResult<String> {
    text::parse_name("idempotency_key", key)
        .map(str::to_owned)
        .map_err(|error| AppError::invalid(location(), ValidationKind::ValueError, error.message()))
}

pub async fn publish(app: &App, caller: &Caller, event: Submission) -> AppResult<Receipt> {
    single_receipt(validate_and_commit(app, caller, vec![event], |error, _| error).await?)
}

/// Like [`publish`], but the type need not be in the catalog, and no schema is applied.
pub async fn publish_uncataloged(
    app: &App,
    caller: &Caller,
    submission: Submission,
) -> AppResult<Receipt> {
    caller.require(Scope::EventsPublish)?;
    if !is_valid_name(&submission.event.event_type) {
        let message = "Must be 1 to 255 letters, digits and the characters . _ : -";
        return Err(AppError::bad_field("event_type", message));
    }
    validate(&submission.event)?;
    single_receipt(commit(app, caller, traced(vec![submission]), |error, _| error).await?)
}

/// The event that was published with this idempotency key.
pub async fn event_with_key(app: &App, caller: &Caller, key: &str) -> AppResult<Option<EventId>> {
    caller.require(Scope::EventsPublish)?;
    let known = known_keys(&app.db.share_of(caller.org), &[(caller.org, key)]).await?;
    Ok(known.into_values().next().map(|receipt| receipt.event_id))
}

/// Commits all of the events or none.
pub async fn publish_batch(
    app: &App,
    caller: &Caller,
    events: Vec<Submission>,
) -> AppResult<Vec<Receipt>> {
    validate_and_commit(app, caller, events, |error, index| error.in_list_item("events", index))
        .await
}

/// Queues one attempt at `webhook`, even if it is disabled. The type need not be in the catalog.
pub async fn send_test(
    app: &App,
    caller: &Caller,
    webhook: WebhookId,
    event_type: &str,
    data: Payload,
) -> AppResult<Receipt> {
    caller.require(Scope::WebhooksWrite)?;
    text::check_short_text("event_type", event_type)?;
    let test = NewEvent { target: Some(webhook), is_test: true, ..NewEvent::new(event_type, data) };
    single_receipt(
        commit(app, caller, traced(vec![Submission { event: test, labels: None }]), |error, _| {
            error
        })
        .await?,
    )
}

async fn validate_and_commit(
    app: &App,
    caller: &Caller,
    events: Vec<Submission>,
    add_index: AddIndex,
) -> AppResult<Vec<Receipt>> {
    caller.require(Scope::EventsPublish)?;
    let events = traced(events);
    let checked = app.catalog.check(async |catalog| {
        let all = events.iter().map(|submission| &submission.event);
        let with_schema = all.filter(|event| catalog.has_schema(&event.event_type));
        let sizes = with_schema.map(|event| event.data.as_bytes().len());
        if sizes.clone().sum::<usize>() <= MAX_BYTES_CHECKED_IN_PLACE {
            return validate_all(&catalog, &events, add_index);
        }
        let (events, largest) = (Arc::clone(&events), sizes.max().unwrap_or(0));
        let validate = move || validate_all(&catalog, &events, add_index);
        Box::pin(validate_apart(app, caller, largest, validate)).await
    });
    checked.await?;
    commit(app, caller, events, add_index).await
}

/// Runs `validate` in the org's shares of the CPU and of the memory for parsed events.
async fn validate_apart(
    app: &App,
    caller: &Caller,
    largest_event: usize,
    validate: impl FnOnce() -> AppResult<()> + Send + 'static,
) -> AppResult<()> {
    let memory =
        app.schema_memory.reserve(caller.org, largest_event * PARSED_BYTES_PER_BYTE).await?;
    let validate = move || {
        let _memory = memory;
        validate()
    };
    app.cpu.run(caller.org, validate).await?
}

fn validate_all(catalog: &Catalog, events: &[Submission], add_index: AddIndex) -> AppResult<()> {
    events.iter().enumerate().try_for_each(|(index, Submission { event, .. })| {
        let checked = validate(event).and_then(|()| catalog.check(&event.event_type, &event.data));
        checked.map_err(|error| add_index(error, index))
    })
}

fn validate(event: &NewEvent) -> AppResult<()> {
    text::check_short_text("event_type", &event.event_type)?;
    text::check_short_text("resource_type", event.resource_type.as_deref().unwrap_or_default())?;
    text::check_short_text("resource_id", event.resource_id.as_deref().unwrap_or_default())?;
    if event.deliver_at.is_some_and(|time| time > Utc::now() + MAX_SCHEDULE_AHEAD) {
        return Err(AppError::bad_field("deliver_at", "Is more than the limit of 30 days ahead"));
    }
    if event.event_type.starts_with(RESERVED_PREFIX) {
        let message = format!(
            "Unsupported event type(s): {}. Types that start with {RESERVED_PREFIX} are reserved.",
            event.event_type
        );
        return Err(AppError::new(ErrorCode::InvalidEventTypes, message));
    }
    Ok(())
}

fn traced(mut events: Vec<Submission>) -> Arc<Vec<Submission>> {
    let trace_parent = trace::current_trace_parent();
    events.iter_mut().for_each(|it| it.event.trace_parent.clone_from(&trace_parent));
    Arc::new(events)
}

async fn commit(
    app: &App,
    caller: &Caller,
    events: Arc<Vec<Submission>>,
    add_index: AddIndex,
) -> AppResult<Vec<Receipt>> {
    if events.is_empty() {
        return Ok(Vec::new());
    }
    let too_large = |message| AppError::new(ErrorCode::PayloadTooLarge, message);
    app.publisher.publish(caller.org, events).await.map_err(|error| match error {
        PublishError::Rejected(Rejection::IdempotencyConflict { index }) => {
            add_index(ErrorCode::IdempotencyConflict.into(), index)
        }
        PublishError::Rejected(Rejection::UnknownWebhook { index }) => {
            add_index(ErrorCode::WebhookNotFound.into(), index)
        }
        PublishError::Rejected(Rejection::TooManyDeliveries) => {
            too_large("The batch makes more than the limit of 100,000 deliveries. Split it.")
        }
        PublishError::ExternalIdTaken { index } => {
            let message = "Another of the org's events has this external_id.";
            add_index(AppError::new(ErrorCode::ExternalIdTaken, message), index)
        }
        PublishError::TooMuchFiltering => too_large(
            "Matching this against the org's filters takes more than the limit of 50 million \
             steps. Send fewer events or shorter arrays at once, or simplify the filters.",
        ),
        PublishError::Other(error) => error,
    })
}

fn single_receipt(mut receipts: Vec<Receipt>) -> AppResult<Receipt> {
    receipts.pop().ok_or_else(|| AppError::internal(anyhow::anyhow!("an event got no receipt")))
}
