//! CSRF protection: every form that changes something carries a token derived from the session's.

use cablegram_application::error::{AppError, AppResult, ErrorCode};
use cablegram_application::use_cases::portal_links::PortalToken;
use subtle::ConstantTimeEq;

use crate::form::Form;

/// The hidden field, as the macro `csrf_field` in `macros.html` writes it.
const FIELD: &str = "proof";

pub fn csrf_token(session_token: &PortalToken) -> String {
    hex::encode(session_token.derive("form"))
}

pub fn check_csrf_token(form: &Form, session_token: &PortalToken) -> AppResult<()> {
    if form.get(FIELD).as_bytes().ct_eq(csrf_token(session_token).as_bytes()).into() {
        return Ok(());
    }
    let message = "This form is from an earlier visit, so nothing was changed. Reload the page and try again.";
    Err(AppError::new(ErrorCode::InsufficientScope, message))
}
