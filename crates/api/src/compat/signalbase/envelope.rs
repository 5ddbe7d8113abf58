//! What Signalbase wraps every answer and error in.

use actix_web::http::StatusCode;
use serde::Serialize;
use serde_json::{Value, json};
use utoipa::ToSchema;

use crate::compat::error_status;
use crate::error::{ApiError, Code};
use crate::http::{ErrorShape, NamedSchema, RequestId, named_schema};

#[derive(Serialize, ToSchema)]
#[schema(as = SignalbaseAnswer)]
pub struct Answer<T> {
    #[schema(example = true)]
    success: bool,
    data: T,
    meta: Meta,
}

impl<T> Answer<T> {
    pub fn new(endpoint: &'static str, data: T) -> Self {
        Self { success: true, data, meta: Meta::new(endpoint) }
    }
}

#[derive(Serialize, ToSchema)]
#[schema(as = SignalbasePage)]
pub struct Page<T, P> {
    #[schema(example = true)]
    success: bool,
    data: Vec<T>,
    pagination: P,
    meta: Meta,
}

impl<T, P> Page<T, P> {
    pub fn new(endpoint: &'static str, data: Vec<T>, pagination: P) -> Self {
        Self { success: true, data, pagination, meta: Meta::new(endpoint) }
    }
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
#[schema(as = SignalbaseMeta)]
struct Meta {
    #[schema(example = "webhooks.get")]
    endpoint: &'static str,
    /// Always 0.
    credits_used: u32,
}

impl Meta {
    fn new(endpoint: &'static str) -> Self {
        Self { endpoint, credits_used: 0 }
    }
}

/// A refusal on Signalbase's routes.
#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct SignalbaseError {
    #[schema(example = false)]
    success: bool,
    error: String,
    code: &'static str,
    /// Seconds to wait.
    #[serde(skip_serializing_if = "Option::is_none")]
    retry_after: Option<u64>,
}

pub struct Errors;

impl ErrorShape for Errors {
    fn status(&self, code: Code) -> StatusCode {
        error_status(code)
    }

    fn body(&self, error: &ApiError, _: RequestId) -> Value {
        let code = match self.status(error.code()).as_u16() {
            _ if error.code() == Code::SubscriptionExpired => "subscription_expired",
            401 | 403 => "invalid_api_key",
            404 => "not_found",
            409 => "conflict",
            429 => "rate_limited",
            500.. => "internal_error",
            _ => "bad_request",
        };
        let retry_after = error.retry_after();
        json!(SignalbaseError { success: false, error: error.to_string(), code, retry_after })
    }

    fn schema(&self, _: Code) -> NamedSchema {
        named_schema::<SignalbaseError>()
    }
}
