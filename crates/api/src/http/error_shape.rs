//! How a family of routes spells its errors, and the native spelling.

use actix_web::HttpResponse;
use actix_web::http::StatusCode;
use serde::Serialize;
use serde_json::{Value, json};
use utoipa::ToSchema;
use utoipa::openapi::{RefOr, Schema};

use super::RequestId;
use crate::error::{ApiError, Code, Fault, Location};

/// Gives every error under a path prefix its form, on the wire and in the OpenAPI document.
pub trait ErrorShape: Send + Sync {
    fn status(&self, code: Code) -> StatusCode {
        code.status()
    }

    fn body(&self, error: &ApiError, request_id: RequestId) -> Value;

    /// Of the body that `code` gets.
    fn schema(&self, code: Code) -> NamedSchema;

    /// The body as the OpenAPI document shows it, which must be the same every time.
    fn example(&self, error: &ApiError) -> Value {
        self.body(error, RequestId::default())
    }

    /// A shape that is not JSON overrides this.
    fn respond(&self, error: &ApiError, request_id: RequestId) -> HttpResponse {
        HttpResponse::build(self.status(error.code())).json(self.body(error, request_id))
    }
}

pub type NamedSchema = (String, RefOr<Schema>);

/// `T` must refer to no other named schema.
pub fn named_schema<T: ToSchema>() -> NamedSchema {
    (T::name().into_owned(), T::schema())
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

    fn schema(&self, code: Code) -> NamedSchema {
        match code {
            Code::ValidationError => named_schema::<ValidationError>(),
            _ => named_schema::<Error>(),
        }
    }
}

/// A refusal.
#[derive(Serialize, ToSchema)]
struct Error<'a> {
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
struct ValidationError<'a> {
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
