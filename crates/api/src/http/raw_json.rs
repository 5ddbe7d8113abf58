//! Stored JSON, embedded in a response byte for byte.

use cablegram_application::error::{AppError, AppResult};
use serde_json::value::RawValue;

pub fn raw_json(json: impl Into<Vec<u8>>) -> AppResult<Box<RawValue>> {
    let text = String::from_utf8(json.into()).map_err(AppError::internal)?;
    RawValue::from_string(text).map_err(AppError::internal)
}
