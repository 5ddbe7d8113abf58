//! An error's code, its message for the client, and its cause for the log.

use std::borrow::Cow;
use std::fmt;

use cablegram_store::StoreError;

use super::code::ErrorCode;
use super::validation::{Location, ValidationKind};

pub type AppResult<T> = Result<T, AppError>;

/// Why a request failed.
#[derive(Debug)]
pub struct AppError {
    code: ErrorCode,
    message: Cow<'static, str>,
    /// Extra detail for a code whose message is fixed for compatibility.
    hint: Option<Box<str>>,
    invalid: Option<(Location, ValidationKind)>,
    /// The field that an error of another code is about, where the code does not imply it.
    field: Option<&'static str>,
    retry_after: Option<u64>,
    /// Logged, and never shown to the client.
    cause: Option<anyhow::Error>,
}

impl AppError {
    pub fn new(code: ErrorCode, message: impl Into<Cow<'static, str>>) -> Self {
        let is_transient = matches!(
            code,
            ErrorCode::DatabaseUnavailable | ErrorCode::Overloaded | ErrorCode::RateLimited
        );
        let retry_after = is_transient.then_some(1);
        Self {
            code,
            message: message.into(),
            hint: None,
            invalid: None,
            field: None,
            retry_after,
            cause: None,
        }
    }

    /// A validation error about the value at `location`.
    pub fn invalid(location: Location, kind: ValidationKind, message: impl fmt::Display) -> Self {
        let error = Self::new(ErrorCode::ValidationError, message.to_string());
        Self { invalid: Some((location, kind)), ..error }
    }

    /// A validation error about a top-level field of the body.
    pub fn bad_field(field: &str, message: impl fmt::Display) -> Self {
        Self::invalid(Location::body(field), ValidationKind::ValueError, message)
    }

    pub fn missing_field(field: &str) -> Self {
        Self::invalid(Location::body(field), ValidationKind::Missing, "Field required")
    }

    pub fn rate_limited(retry_after_seconds: u64) -> Self {
        Self { retry_after: Some(retry_after_seconds), ..ErrorCode::RateLimited.into() }
    }

    /// An unexpected error. The client gets a generic message, and the cause is logged.
    pub fn internal(cause: impl Into<anyhow::Error>) -> Self {
        Self { cause: Some(cause.into()), ..ErrorCode::InternalError.into() }
    }

    pub fn with_hint(self, hint: impl fmt::Display) -> Self {
        Self { hint: Some(hint.to_string().into()), ..self }
    }

    pub fn with_field(self, field: &'static str) -> Self {
        Self { field: Some(field), ..self }
    }

    /// Attributes the error to the item at `index` of the body's array `list`.
    pub fn in_list_item(mut self, list: &str, index: usize) -> Self {
        match self.invalid.take() {
            Some((location, kind)) => {
                self.invalid = Some((location.in_list_item(list, index), kind))
            }
            None => self.message = format!("{} (at {list}[{index}])", self.message).into(),
        }
        self
    }

    pub fn code(&self) -> ErrorCode {
        self.code
    }

    pub fn message(&self) -> &str {
        &self.message
    }

    pub fn hint(&self) -> Option<&str> {
        self.hint.as_deref()
    }

    /// The invalid value and what is wrong with it, for [`ErrorCode::ValidationError`].
    pub fn invalid_field(&self) -> Option<(&Location, ValidationKind)> {
        self.invalid.as_ref().map(|(location, kind)| (location, *kind))
    }

    pub fn field(&self) -> Option<&'static str> {
        self.field
    }

    /// Seconds that the client should wait before retrying.
    pub fn retry_after(&self) -> Option<u64> {
        self.retry_after
    }

    pub fn cause(&self) -> Option<&anyhow::Error> {
        self.cause.as_ref()
    }
}

impl From<ErrorCode> for AppError {
    fn from(code: ErrorCode) -> Self {
        Self::new(code, code.description())
    }
}

impl From<StoreError> for AppError {
    fn from(error: StoreError) -> Self {
        if let StoreError::NoTurn(waited) = error {
            let message = format!(
                "The org's share of the database connections stayed busy for the limit of \
                 {waited:?}. Make fewer requests at once."
            );
            let shown = Self::new(ErrorCode::DatabaseUnavailable, message);
            return Self { cause: Some(error.into()), ..shown };
        }
        let code = if error.is_outage() {
            ErrorCode::DatabaseUnavailable
        } else {
            ErrorCode::InternalError
        };
        Self { cause: Some(error.into()), ..code.into() }
    }
}

/// The message, prefixed with the invalid field if there is one. Safe to show to the client.
impl fmt::Display for AppError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (&self.invalid, &self.hint) {
            (Some((location, _)), _) => write!(f, "{location}: {}", self.message),
            (None, Some(hint)) => write!(f, "{} Here, {hint}.", self.message),
            (None, None) => f.write_str(&self.message),
        }
    }
}
