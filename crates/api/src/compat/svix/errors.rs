//! Svix's error format.

use actix_web::http::StatusCode;
use cablegram_application::error::{AppError, ErrorCode, Location, ValidationKind};
use cablegram_web::status_of;
use serde::Serialize;
use serde_json::{Value, json};
use utoipa::ToSchema;

use crate::http::{ErrorFormat, NamedSchema, RequestId, named_schema};

/// Our names for things, and Svix's.
const FIELD_NAMES: [(&str, &str); 6] = [
    ("external_id", "uid"),
    ("event_type", "eventType"),
    ("events", "eventTypes"),
    ("deliver_at", "deliverAt"),
    ("expires_in", "expiry"),
    ("feature_flag", "featureFlag"),
];

/// An error on Svix's routes.
#[derive(Serialize, ToSchema)]
struct SvixError {
    code: &'static str,
    detail: String,
}

/// Invalid input on Svix's routes.
#[derive(Serialize, ToSchema)]
struct SvixValidationError {
    #[schema(inline)]
    detail: Vec<InvalidValue>,
}

#[derive(Serialize, ToSchema)]
struct InvalidValue {
    loc: Vec<String>,
    msg: String,
    #[serde(rename = "type")]
    kind: &'static str,
}

pub struct SvixErrorFormat;

impl ErrorFormat for SvixErrorFormat {
    fn status(&self, code: ErrorCode) -> StatusCode {
        match code {
            ErrorCode::InvalidUrl | ErrorCode::WeakSecret => StatusCode::UNPROCESSABLE_ENTITY,
            ErrorCode::EventExpunged => StatusCode::BAD_REQUEST,
            code => status_of(code),
        }
    }

    fn body(&self, error: &AppError, _: RequestId) -> Value {
        let code = match (error.code(), self.status(error.code()).as_u16()) {
            (_, 422) => return json!(SvixValidationError { detail: vec![invalid_value(error)] }),
            (ErrorCode::EventExpunged, _) => "missing_payload",
            (ErrorCode::EventTypeExists, _) => "event_type_exists",
            (_, 401) => "authentication_failed",
            (_, 403) => "insufficient access",
            (_, 404) => "not_found",
            (_, 409) => "conflict",
            (_, 500) => "server_error",
            (code, _) => code.as_str(),
        };
        let detail = match error.code() {
            ErrorCode::OrgNotFound => "Application not found.".into(),
            ErrorCode::WebhookNotFound => "Endpoint not found.".into(),
            ErrorCode::EventNotFound => "Message not found.".into(),
            ErrorCode::ExternalIdTaken => "This uid or eventId is already in use.".into(),
            _ => error.to_string(),
        };
        json!(SvixError { code, detail })
    }

    fn schema(&self, code: ErrorCode) -> NamedSchema {
        match self.status(code) {
            StatusCode::UNPROCESSABLE_ENTITY => named_schema::<SvixValidationError>(),
            _ => named_schema::<SvixError>(),
        }
    }
}

fn invalid_value(error: &AppError) -> InvalidValue {
    let (location, msg) = match (error.invalid_field(), error.code()) {
        (Some((location, _)), _) => (location.clone(), error.message().to_owned()),
        (None, ErrorCode::InvalidUrl) => (Location::body("url"), error.to_string()),
        (None, ErrorCode::InvalidEventTypes) => (Location::body("events"), error.to_string()),
        (None, _) => (Location::whole_body(), error.to_string()),
    };
    let rename = |name: String| {
        FIELD_NAMES
            .iter()
            .find(|(ours, _)| *ours == name)
            .map_or(name, |(_, its)| (*its).to_owned())
    };
    let kind = match error.invalid_field() {
        Some((
            _,
            ValidationKind::JsonInvalid | ValidationKind::Missing | ValidationKind::TypeError,
        )) => "value_error.jsondecode",
        _ => "value_error",
    };
    InvalidValue { loc: location.segments().map(rename).collect(), msg, kind }
}
