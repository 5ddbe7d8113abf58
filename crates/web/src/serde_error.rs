//! Turns serde's error messages into validation errors that name a field.

use cablegram_application::error::{AppError, Location, ValidationKind};
use serde_path_to_error::{Path, Segment};

/// Rust's type names in serde's messages, and their JSON equivalents.
const JSON_TYPE_NAMES: [(&str, &str); 6] = [
    ("expected a sequence", "expected an array"),
    ("expected a map", "expected an object"),
    ("expected u32", "expected a whole number from 0 to 4294967295"),
    ("expected i64", "expected a whole number"),
    ("invalid type: sequence", "invalid type: array"),
    ("invalid type: map", "invalid type: object"),
];

/// Extends `root` with the path at which serde failed.
pub fn append_path(root: Location, path: &Path) -> Location {
    path.iter().fold(root, |location, segment| match segment {
        Segment::Seq { index } => location.then(*index),
        Segment::Map { key } => location.then(key.as_str()),
        Segment::Enum { .. } | Segment::Unknown => location,
    })
}

/// serde reports only text, so the kind of error is inferred from its prefix.
pub fn serde_error(location: Location, message: &str) -> AppError {
    if let Some(field) = message.strip_prefix("missing field ") {
        let location = location.then(field.trim_matches('`'));
        return AppError::invalid(location, ValidationKind::Missing, "Field required");
    }
    let kind = match message {
        _ if message.starts_with("unknown field") => ValidationKind::ExtraForbidden,
        _ if message.starts_with("invalid type") => ValidationKind::TypeError,
        _ => ValidationKind::ValueError,
    };
    let json = JSON_TYPE_NAMES
        .iter()
        .fold(abbreviate(message), |message, (rust, json)| message.replace(rust, json));
    AppError::invalid(location, kind, json)
}

/// serde quotes the offending value, however long it is.
fn abbreviate(message: &str) -> String {
    const KEPT_AT_EACH_END: usize = 200;
    if message.len() <= 2 * KEPT_AT_EACH_END {
        return message.to_owned();
    }
    let head = &message[..message.floor_char_boundary(KEPT_AT_EACH_END)];
    let tail = &message[message.floor_char_boundary(message.len() - KEPT_AT_EACH_END)..];
    format!("{head}…{tail}")
}
