//! The rules that Svix has for some fields, where they are stricter than the native ones.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use cablegram_application::error::{AppError, AppResult};
use cablegram_core::asymmetric::SigningKey;
use cablegram_core::signing::Secret;

const MAX_UID_LENGTH: usize = 256;

/// `id_prefix` begins Svix's own ids of this kind, which imported ones keep.
pub fn check_uid(field: &str, uid: Option<&str>, id_prefix: &str) -> AppResult<()> {
    let Some(uid) = uid else { return Ok(()) };
    let is_allowed = |byte: u8| byte.is_ascii_alphanumeric() || b"-_.".contains(&byte);
    if !(1..=MAX_UID_LENGTH).contains(&uid.len()) || !uid.bytes().all(is_allowed) {
        let message = "Must be 1 to 256 letters, digits and the characters - _ .";
        return Err(AppError::bad_field(field, message));
    }
    if uid.starts_with(id_prefix) {
        return Err(AppError::bad_field(
            field,
            format!("Must not start with {id_prefix}, as ids do"),
        ));
    }
    Ok(())
}

pub fn check_not_empty(field: &str, list: Option<&Vec<String>>) -> AppResult<()> {
    match list {
        Some(list) if list.is_empty() => {
            Err(AppError::bad_field(field, "Must have at least one item, or be null"))
        }
        _ => Ok(()),
    }
}

pub fn check_rate(rate: Option<Option<u16>>) -> AppResult<()> {
    match rate {
        Some(Some(0)) => Err(AppError::bad_field("throttleRate", "Must be at least 1, or null")),
        _ => Ok(()),
    }
}

/// The secret with its prefix, which is optional.
pub fn parse_secret(field: &str, text: &str) -> AppResult<String> {
    let text = text.trim();
    if Secret::parse(text).is_ok_and(|secret| SigningKey::parse(&secret).is_some()) {
        return Ok(text.to_owned());
    }
    let encoded = text.strip_prefix("whsec_").unwrap_or(text);
    match STANDARD.decode(encoded).map(|key| key.len()) {
        Ok(24..=75) => Ok(format!("whsec_{encoded}")),
        _ => {
            let message = "Must be whsec_ and the base64 of 24 to 75 bytes, or a whsk_ key";
            Err(AppError::bad_field(field, message))
        }
    }
}
