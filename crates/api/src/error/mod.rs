//! The one error type of use cases and handlers. `http::edge` turns it into a response.

mod code;
mod field;

use std::borrow::Cow;
use std::fmt;

use actix_web::http::StatusCode;
use actix_web::{HttpResponse, ResponseError};
use cablegram_store::StoreError;

pub use self::code::Code;
pub use self::field::{Fault, Location};

pub type ApiResult<T> = Result<T, ApiError>;

/// Why a request was not carried out.
#[derive(Debug)]
pub struct ApiError {
    code: Code,
    message: Cow<'static, str>,
    /// More than a vendor's fixed message says, for the places that are free to show it.
    hint: Option<Box<str>>,
    invalid: Option<(Location, Fault)>,
    retry_after: Option<u64>,
    /// For the log alone.
    cause: Option<anyhow::Error>,
}

impl ApiError {
    pub fn new(code: Code, message: impl Into<Cow<'static, str>>) -> Self {
        let retry_after = (code.status() == StatusCode::SERVICE_UNAVAILABLE).then_some(1);
        Self { code, message: message.into(), hint: None, invalid: None, retry_after, cause: None }
    }

    /// A value of the wrong shape at `location`.
    pub fn invalid(location: Location, fault: Fault, message: impl fmt::Display) -> Self {
        let error = Self::new(Code::ValidationError, message.to_string());
        Self { invalid: Some((location, fault)), ..error }
    }

    /// A field of the body whose value breaks a rule.
    pub fn bad_field(field: &str, message: impl fmt::Display) -> Self {
        Self::invalid(Location::body(field), Fault::ValueError, message)
    }

    pub fn rate_limited(retry_after_seconds: u64) -> Self {
        Self { retry_after: Some(retry_after_seconds), ..Code::RateLimited.into() }
    }

    /// An opaque 500, whose cause is logged.
    pub fn internal(cause: impl Into<anyhow::Error>) -> Self {
        Self { cause: Some(cause.into()), ..Code::InternalError.into() }
    }

    pub fn with_hint(self, hint: impl fmt::Display) -> Self {
        Self { hint: Some(hint.to_string().into()), ..self }
    }

    /// The same error, as one about the item at `index` of the body's `list`.
    pub fn within(mut self, list: &str, index: usize) -> Self {
        match self.invalid.take() {
            Some((location, fault)) => self.invalid = Some((location.within(list, index), fault)),
            None => self.message = format!("{} (at {list}[{index}])", self.message).into(),
        }
        self
    }

    pub fn code(&self) -> Code {
        self.code
    }

    pub fn message(&self) -> &str {
        &self.message
    }

    pub fn hint(&self) -> Option<&str> {
        self.hint.as_deref()
    }

    /// Where the fault lies and of what kind it is, for [`Code::ValidationError`].
    pub fn fault(&self) -> Option<(&Location, Fault)> {
        self.invalid.as_ref().map(|(location, fault)| (location, *fault))
    }

    /// Seconds after which the request is worth repeating.
    pub fn retry_after(&self) -> Option<u64> {
        self.retry_after
    }

    pub fn cause(&self) -> Option<&anyhow::Error> {
        self.cause.as_ref()
    }
}

impl From<Code> for ApiError {
    fn from(code: Code) -> Self {
        Self::new(code, code.meaning())
    }
}

impl From<StoreError> for ApiError {
    fn from(error: StoreError) -> Self {
        let code = if error.is_outage() { Code::DatabaseUnavailable } else { Code::InternalError };
        Self { cause: Some(error.into()), ..code.into() }
    }
}

/// The message, led by the field that it is about: safe to show to the client.
impl fmt::Display for ApiError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (&self.invalid, &self.hint) {
            (Some((location, _)), _) => write!(f, "{location}: {}", self.message),
            (None, Some(hint)) => write!(f, "{} Here, {hint}.", self.message),
            (None, None) => f.write_str(&self.message),
        }
    }
}

impl ResponseError for ApiError {
    fn status_code(&self) -> StatusCode {
        self.code.status()
    }

    /// Only a carrier: the edge replaces it with a response in the route's own shape.
    fn error_response(&self) -> HttpResponse {
        HttpResponse::new(self.status_code())
    }
}
