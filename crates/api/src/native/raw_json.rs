//! Stored JSON, put into an answer byte for byte.

use serde_json::value::RawValue;

use crate::error::{ApiError, ApiResult};

pub fn raw_json(json: impl Into<Vec<u8>>) -> ApiResult<Box<RawValue>> {
    let text = String::from_utf8(json.into()).map_err(ApiError::internal)?;
    RawValue::from_string(text).map_err(ApiError::internal)
}
