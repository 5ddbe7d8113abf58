//! The checks on an event that need no commit.

use std::sync::Arc;

use cablegram_core::event::{NewEvent, Payload, PayloadError, RESERVED_PREFIX};
use chrono::{TimeDelta, Utc};
use serde_json::value::RawValue;

use crate::app::App;
use crate::catalog::Catalog;
use crate::error::{AppError, AppResult, ErrorCode, Location, ValidationKind};
use crate::publisher::{OrgEvent, owner_of};
use crate::use_cases::text;

const MAX_SCHEDULE_AHEAD: TimeDelta = TimeDelta::days(30);
/// More data than this is checked against its schemas in the org's share of the CPU.
const MAX_BYTES_CHECKED_IN_PLACE: usize = 16 << 10;
/// Checking parses one event at a time. This is the most that each of its bytes becomes, as in a
/// long array of tiny objects.
const PARSED_BYTES_PER_BYTE: usize = 90;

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

/// Up to `limit` of the events that are invalid, or that the catalog does not allow, by position.
pub(super) async fn find_invalid(
    app: &App,
    events: &Arc<Vec<OrgEvent>>,
    limit: usize,
) -> AppResult<Vec<(usize, AppError)>> {
    let find = async |catalog: Arc<Catalog>| {
        let with_schema = events.iter().filter(|it| catalog.has_schema(&it.event.event_type));
        let sizes = with_schema.map(|it| it.event.data.as_bytes().len());
        if sizes.clone().sum::<usize>() <= MAX_BYTES_CHECKED_IN_PLACE {
            return Ok(check_all(&catalog, events, limit));
        }
        let (owner, events) = (owner_of(events), Arc::clone(events));
        let parsed_bytes = sizes.max().unwrap_or(0) * PARSED_BYTES_PER_BYTE;
        let memory = Box::pin(app.schema_memory.reserve(owner, parsed_bytes)).await?;
        let check = move || {
            let _memory = memory;
            check_all(&catalog, &events, limit)
        };
        Box::pin(app.cpu.run(owner, check)).await
    };
    app.catalog.find_faults(find).await
}

fn check_all(catalog: &Catalog, events: &[OrgEvent], limit: usize) -> Vec<(usize, AppError)> {
    let faults = events.iter().enumerate().filter_map(|(position, OrgEvent { event, .. })| {
        let checked = validate(event).and_then(|()| catalog.check(&event.event_type, &event.data));
        Some((position, checked.err()?))
    });
    faults.take(limit).collect()
}

pub(super) fn validate(event: &NewEvent) -> AppResult<()> {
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
