//! How a family of routes spells its errors, and the native spelling.

use actix_web::HttpResponse;
use actix_web::http::StatusCode;
use serde::Serialize;
use serde_json::{Value, json};
use utoipa::ToSchema;

use super::RequestId;
use crate::error::{ApiError, Code, Fault, Location};

/// Gives every error under a path prefix its form, on the wire and in the OpenAPI document.
pub trait ErrorShape: Send + Sync {
    fn status(&self, code: Code) -> StatusCode {
        code.status()
    }

    fn body(&self, error: &ApiError, request_id: RequestId) -> Value;

    /// The name, among the document's schemas, of the body that `code` gets.
    fn schema_name(&self, code: Code) -> &'static str;

    /// A shape that is not JSON overrides this.
    fn respond(&self, error: &ApiError, request_id: RequestId) -> HttpResponse {
        HttpResponse::build(self.status(error.code())).json(self.body(error, request_id))
    }
}

pub struct NativeShape;

impl ErrorShape for NativeShape {
    fn body(&self, error: &ApiError, _: RequestId) -> Value {
        match error.fault() {
            Some((loc, fault)) => {
                json!(ValidationError {
                    detail: vec![FieldError { loc, msg: error.message(), fault }]
                })
            }
            None => json!(Error {
                detail: ErrorDetail { code: error.code().as_str(), message: error.message() }
            }),
        }
    }

    fn schema_name(&self, code: Code) -> &'static str {
        if code == Code::ValidationError { "ValidationError" } else { "Error" }
    }
}

/// A refusal.
#[derive(Serialize, ToSchema)]
pub struct Error<'a> {
    #[schema(inline)]
    detail: ErrorDetail<'a>,
}

#[derive(Serialize, ToSchema)]
struct ErrorDetail<'a> {
    /// Stable, for programs.
    code: &'a str,
    /// For people.
    message: &'a str,
}

/// A body, query or header of the wrong shape.
#[derive(Serialize, ToSchema)]
pub struct ValidationError<'a> {
    #[schema(inline)]
    detail: Vec<FieldError<'a>>,
}

#[derive(Serialize, ToSchema)]
struct FieldError<'a> {
    /// `body`, `query`, `path` or `header`, then the keys and indexes that lead to the value.
    #[schema(value_type = Vec<Value>)]
    loc: &'a Location,
    msg: &'a str,
    #[serde(rename = "type")]
    #[schema(inline)]
    fault: Fault,
}
