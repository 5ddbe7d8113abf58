//! The trait for the error format of a group of routes, and the native format.

use actix_web::HttpResponse;
use actix_web::http::StatusCode;
use cablegram_application::error::{AppError, ErrorCode, Location, ValidationKind};
use cablegram_web::status_of;
use serde::Serialize;
use serde_json::{Value, json};
use strum::VariantArray;
use utoipa::ToSchema;
use utoipa::openapi::{ObjectBuilder, RefOr, Schema, Type};

use super::request_id::RequestId;

/// Formats every error under a path prefix, in responses and in the OpenAPI document.
pub trait ErrorFormat: Send + Sync {
    fn status(&self, code: ErrorCode) -> StatusCode {
        status_of(code)
    }

    fn body(&self, error: &AppError, request_id: RequestId) -> Value;

    /// The schema of the body for `code`.
    fn schema(&self, code: ErrorCode) -> NamedSchema;

    /// The body as the OpenAPI document shows it, which must be the same every time.
    fn example(&self, error: &AppError) -> Value {
        self.body(error, RequestId::default())
    }

    fn respond(&self, error: &AppError, request_id: RequestId) -> HttpResponse {
        HttpResponse::build(self.status(error.code())).json(self.body(error, request_id))
    }
}

pub type NamedSchema = (String, RefOr<Schema>);

/// `T` must refer to no other named schema.
pub fn named_schema<T: ToSchema>() -> NamedSchema {
    (T::name().into_owned(), T::schema())
}

pub struct NativeErrorFormat;

impl ErrorFormat for NativeErrorFormat {
    fn body(&self, error: &AppError, _: RequestId) -> Value {
        match error.invalid_field() {
            Some((loc, kind)) => {
                json!(ValidationError {
                    detail: vec![FieldError { loc, msg: error.message(), kind }]
                })
            }
            None => json!(Error {
                detail: ErrorDetail { code: error.code().as_str(), message: error.message() },
                hint: error.hint(),
            }),
        }
    }

    fn schema(&self, code: ErrorCode) -> NamedSchema {
        match code {
            ErrorCode::ValidationError => named_schema::<ValidationError>(),
            _ => named_schema::<Error>(),
        }
    }
}

/// An error.
#[derive(Serialize, ToSchema)]
struct Error<'a> {
    #[schema(inline)]
    detail: ErrorDetail<'a>,
    /// Why a URL was refused, and the setting that would admit it, if one would.
    #[serde(skip_serializing_if = "Option::is_none")]
    hint: Option<&'a str>,
}

#[derive(Serialize, ToSchema)]
struct ErrorDetail<'a> {
    /// Stable, for programs.
    code: &'a str,
    /// For people.
    message: &'a str,
}

/// An invalid body, query or header.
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
    #[schema(schema_with = validation_kind_schema)]
    kind: ValidationKind,
}

fn validation_kind_schema() -> ObjectBuilder {
    ObjectBuilder::new()
        .schema_type(Type::String)
        .description(Some("The `type` of a validation error."))
        .enum_values(Some(ValidationKind::VARIANTS.iter().map(|kind| json!(kind))))
}
