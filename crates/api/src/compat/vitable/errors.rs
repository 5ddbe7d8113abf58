//! Vitable's error format.

use actix_web::http::StatusCode;
use cablegram_application::error::{AppError, ErrorCode};
use chrono::{DateTime, Utc};
use serde::Serialize;
use serde_json::{Value, json};
use utoipa::ToSchema;

use crate::compat::status::error_status;
use crate::compat::timestamp::Timestamp;
use crate::http::{ErrorFormat, NamedSchema, RequestId, named_schema};

/// An error on Vitable's routes.
#[derive(Serialize, ToSchema)]
struct VitableError {
    #[schema(inline)]
    timestamp: Timestamp,
    message: String,
    /// The same as `message`.
    error: String,
    /// The request's id in the server's log.
    trace_id: String,
}

impl VitableError {
    fn new(error: &AppError, request_id: RequestId, time: DateTime<Utc>) -> Self {
        Self {
            timestamp: Timestamp::in_seconds(time),
            message: error.to_string(),
            error: error.to_string(),
            trace_id: request_id.to_string(),
        }
    }
}

pub struct VitableErrorFormat;

impl ErrorFormat for VitableErrorFormat {
    fn status(&self, code: ErrorCode) -> StatusCode {
        error_status(code)
    }

    fn body(&self, error: &AppError, request_id: RequestId) -> Value {
        json!(VitableError::new(error, request_id, Utc::now()))
    }

    fn example(&self, error: &AppError) -> Value {
        json!(VitableError::new(error, RequestId::default(), DateTime::UNIX_EPOCH))
    }

    fn schema(&self, _: ErrorCode) -> NamedSchema {
        named_schema::<VitableError>()
    }
}
