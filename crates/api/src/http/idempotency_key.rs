//! The `Idempotency-Key` header.

use actix_web::HttpRequest;
use cablegram_application::error::{AppResult, Location};
use cablegram_application::use_cases::publishing;

pub fn idempotency_key(request: &HttpRequest) -> AppResult<Option<String>> {
    let Some(value) = request.headers().get("idempotency-key") else { return Ok(None) };
    // Some clients send Latin-1. Decoding it as lossy UTF-8 could make two different keys equal.
    let key = match str::from_utf8(value.as_bytes()) {
        Ok(key) => key.to_owned(),
        Err(_) => value.as_bytes().iter().copied().map(char::from).collect(),
    };
    publishing::parse_idempotency_key(&key, || Location::header("Idempotency-Key")).map(Some)
}
