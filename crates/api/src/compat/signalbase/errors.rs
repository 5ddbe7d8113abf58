//! Signalbase's error format.

use actix_web::http::StatusCode;
use cablegram_application::error::{AppError, ErrorCode};
use serde::Serialize;
use serde_json::{Value, json};
use utoipa::ToSchema;

use crate::compat::status::error_status;
use crate::http::{ErrorFormat, NamedSchema, RequestId, named_schema};

/// An error on Signalbase's routes.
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

pub struct SignalbaseErrorFormat;

impl ErrorFormat for SignalbaseErrorFormat {
    fn status(&self, code: ErrorCode) -> StatusCode {
        error_status(code)
    }

    fn body(&self, error: &AppError, _: RequestId) -> Value {
        let code = match self.status(error.code()).as_u16() {
            _ if error.code() == ErrorCode::SubscriptionExpired => "subscription_expired",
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

    fn schema(&self, _: ErrorCode) -> NamedSchema {
        named_schema::<SignalbaseError>()
    }
}
