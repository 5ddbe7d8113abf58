//! Validation of what callers attach for their own use: ids, channels and metadata.

use std::sync::Arc;

use cablegram_core::id::{Id, Kind};
use cablegram_core::labels::Labels;
use cablegram_store::metadata::Metadata;

use super::text::check_text;
use crate::catalog::is_valid_name;
use crate::error::{AppError, AppResult, Location, ValidationKind};

/// As at Svix, whose ids must fit.
const MAX_ID_LENGTH: usize = 256;
const MAX_EVENT_CHANNELS: usize = 5;
pub(super) const MAX_WEBHOOK_CHANNELS: usize = 10;
const MAX_METADATA_BYTES: usize = 4096;

pub fn of_event(
    external_id: Option<&str>,
    channels: Vec<String>,
) -> AppResult<Option<Arc<Labels>>> {
    let external_id = external_id.map(|id| parse_id("external_id", id)).transpose()?;
    let channels = parse_channels(channels, MAX_EVENT_CHANNELS)?;
    Ok(Labels::new(external_id.map(str::to_owned), channels).map(Arc::new))
}

/// `None` unless `name` is one of our ids, with its prefix. A bare UUID may be a caller's own.
pub fn own_id<K: Kind>(name: &str) -> Option<Id<K>> {
    name.parse().ok().filter(|_| name.starts_with(K::PREFIX))
}

/// Trims `text`, which must be short and not blank.
pub(super) fn parse_id<'a>(field: &str, text: &'a str) -> AppResult<&'a str> {
    match text.trim() {
        "" => Err(AppError::bad_field(field, "Must not be empty")),
        id if id.chars().nth(MAX_ID_LENGTH).is_some() => {
            let message = format!("Is longer than the limit of {MAX_ID_LENGTH} characters");
            Err(AppError::invalid(Location::body(field), ValidationKind::TooLong, message))
        }
        id => check_text(field, id).map(|()| id),
    }
}

/// Drops repeats.
pub(super) fn parse_channels(given: Vec<String>, max: usize) -> AppResult<Vec<String>> {
    let mut channels = Vec::<String>::new();
    for channel in given.iter().map(|channel| channel.trim()) {
        if !is_valid_name(channel) {
            let message = "Each must be 1 to 255 letters, digits and the characters . _ : -";
            return Err(AppError::bad_field("channels", message));
        }
        if !channels.iter().any(|earlier| earlier == channel) {
            channels.push(channel.to_owned());
        }
        if channels.len() > max {
            return Err(AppError::bad_field(
                "channels",
                format!("Has more than the limit of {max}"),
            ));
        }
    }
    Ok(channels)
}

pub(super) fn check_metadata(metadata: &Metadata) -> AppResult<()> {
    let texts = || metadata.iter().flat_map(|(key, value)| [key, value]);
    if texts().map(String::len).sum::<usize>() > MAX_METADATA_BYTES {
        let message = "Its keys and values are together over the limit of 4,096 bytes";
        return Err(AppError::invalid(
            Location::body("metadata"),
            ValidationKind::TooLong,
            message,
        ));
    }
    texts().try_for_each(|text| check_text("metadata", text))
}
