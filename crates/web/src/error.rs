//! The one place where an application error gets its HTTP status.

use actix_web::http::StatusCode;
use actix_web::{HttpResponse, ResponseError};
use cablegram_application::error::{AppError, ErrorCode};

pub type HttpResult<T> = Result<T, HttpError>;

/// An [`AppError`] that a handler or extractor can return. `?` converts to it.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct HttpError(pub AppError);

impl From<AppError> for HttpError {
    fn from(error: AppError) -> Self {
        Self(error)
    }
}

impl From<ErrorCode> for HttpError {
    fn from(code: ErrorCode) -> Self {
        Self(code.into())
    }
}

impl ResponseError for HttpError {
    fn status_code(&self) -> StatusCode {
        status_of(self.0.code())
    }

    /// Has no body: the server's middleware adds one, in the error format of the request's path.
    fn error_response(&self) -> HttpResponse {
        HttpResponse::new(self.status_code())
    }
}

pub fn status_of(code: ErrorCode) -> StatusCode {
    use ErrorCode::*;
    match code {
        InvalidUrl | WeakSecret | OrgRequired | UnreadableBody => StatusCode::BAD_REQUEST,
        InvalidApiKey => StatusCode::UNAUTHORIZED,
        InsufficientScope | ScopeGrantForbidden | OperatorRequired | IpNotAllowed
        | SubscriptionExpired => StatusCode::FORBIDDEN,
        NotFound | OrgNotFound | ApiKeyNotFound | EventTypeNotFound | WebhookNotFound
        | EventNotFound | DeliveryNotFound | AttemptNotFound | FormatNotFound
        | RecoveryNotFound => StatusCode::NOT_FOUND,
        MethodNotAllowed => StatusCode::METHOD_NOT_ALLOWED,
        RequestTimeout => StatusCode::REQUEST_TIMEOUT,
        ExternalIdTaken | BuiltInOrg | IdempotencyConflict | WebhookDisabled
        | DeliverySucceeded | NotAPullWebhook | BuiltInFormat | FormatInUse | EventTypeExists
        | EventExpunged | EventCancelled => StatusCode::CONFLICT,
        PayloadTooLarge => StatusCode::PAYLOAD_TOO_LARGE,
        UnsupportedEncoding => StatusCode::UNSUPPORTED_MEDIA_TYPE,
        ValidationError | InvalidEventTypes | WebhookLimitReached => {
            StatusCode::UNPROCESSABLE_ENTITY
        }
        RateLimited => StatusCode::TOO_MANY_REQUESTS,
        InternalError => StatusCode::INTERNAL_SERVER_ERROR,
        NotImplemented => StatusCode::NOT_IMPLEMENTED,
        DatabaseUnavailable | Overloaded => StatusCode::SERVICE_UNAVAILABLE,
    }
}
