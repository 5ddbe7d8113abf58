//! webhook.co's error format.

use actix_web::http::StatusCode;
use cablegram_application::error::{AppError, ErrorCode};
use serde::Serialize;
use serde_json::{Value, json};
use utoipa::ToSchema;

use crate::compat::status::error_status;
use crate::http::{ErrorFormat, NamedSchema, RequestId, named_schema};

/// An error on webhook.co's routes.
#[derive(Serialize, ToSchema)]
struct WebhookCoError {
    error: &'static str,
    message: String,
}

pub struct WebhookCoErrorFormat;

impl ErrorFormat for WebhookCoErrorFormat {
    fn status(&self, code: ErrorCode) -> StatusCode {
        error_status(code)
    }

    fn body(&self, error: &AppError, _: RequestId) -> Value {
        let code = match self.status(error.code()).as_u16() {
            401 => "UNAUTHORIZED",
            403 => "FORBIDDEN",
            404 => "NOT_FOUND",
            429 => "RATE_LIMITED",
            500.. => "INTERNAL_ERROR",
            _ => "VALIDATION_ERROR",
        };
        json!(WebhookCoError { error: code, message: error.to_string() })
    }

    fn schema(&self, _: ErrorCode) -> NamedSchema {
        named_schema::<WebhookCoError>()
    }
}
