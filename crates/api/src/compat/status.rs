//! The HTTP status of an error, as the vendors share it.

use actix_web::http::StatusCode;
use cablegram_application::error::ErrorCode;
use cablegram_web::status_of;

/// The native status, but 400 in place of 422, which these vendors do not use.
pub fn error_status(code: ErrorCode) -> StatusCode {
    match status_of(code) {
        StatusCode::UNPROCESSABLE_ENTITY => StatusCode::BAD_REQUEST,
        status => status,
    }
}
