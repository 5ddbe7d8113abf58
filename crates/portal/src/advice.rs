//! What a receiver's owner can do about a failed attempt.

use cablegram_core::failure::Failure;
use cablegram_store::history::attempts::Attempt;

pub fn advice(attempt: &Attempt) -> Option<String> {
    if attempt.succeeded {
        return None;
    }
    let failure =
        Failure::new(attempt.response_status, attempt.error_kind, attempt.error.as_deref());
    match attempt.response_headers.get("location").filter(|_| failure.is_redirect()) {
        Some(location) => Some(format!(
            "Your server answered with a redirect to “{location}”, and redirects are never \
             followed. If that is your receiver, set the webhook's URL to it. If it is a login \
             page, let requests through to the receiver."
        )),
        None => failure.advice().map(String::from),
    }
}
