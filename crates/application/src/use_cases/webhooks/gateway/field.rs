//! What the rules for the parts of `oauth2` and `tls` share. A `field` is like `tls.client_key`.

use std::fmt::Display;

use crate::error::{AppError, AppResult, Location, ValidationKind};

/// Without the whitespace and byte-order mark that come with a value from a file.
pub(super) fn trim(text: &str) -> &str {
    text.trim_matches(|it: char| it.is_whitespace() || it == '\u{feff}')
}

pub(super) fn invalid(field: &str, message: impl Display) -> AppError {
    AppError::invalid(Location::body_path(field), ValidationKind::ValueError, message)
}

pub(super) fn missing(field: &str, message: &str) -> AppError {
    AppError::invalid(Location::body_path(field), ValidationKind::Missing, message)
}

pub(super) fn check_size(field: &str, bytes: usize, limit: usize) -> AppResult<()> {
    if bytes > limit {
        let message = format!("Is larger than the limit of {} KiB", limit / 1024);
        return Err(AppError::invalid(
            Location::body_path(field),
            ValidationKind::TooLong,
            message,
        ));
    }
    Ok(())
}
