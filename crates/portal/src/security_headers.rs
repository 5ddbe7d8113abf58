//! The middleware that adds the Content Security Policy and other security headers.

use actix_web::body::BoxBody;
use actix_web::dev::{ServiceRequest, ServiceResponse};
use actix_web::http::header::{self, HeaderValue};
use actix_web::middleware::Next;
use cablegram_web::{HttpError, app_of};

use crate::site::{MOUNT, OPERATOR};

/// No inline script or style, and nothing from other origins.
const POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; \
                      connect-src 'self'; form-action 'self'; base-uri 'none'";

pub async fn add_security_headers(
    request: ServiceRequest,
    next: Next<BoxBody>,
) -> actix_web::Result<ServiceResponse> {
    let mut response = next.call(request).await?;
    let request = response.request();
    let is_operator_page = request.match_info().as_str().starts_with(&format!("{MOUNT}{OPERATOR}"));
    let origins = &app_of(request).map_err(HttpError)?.settings.portal_frame_origins;
    let ancestors = if is_operator_page || origins.is_empty() {
        "'none'".to_owned()
    } else {
        origins.join(" ")
    };
    let policy = HeaderValue::try_from(format!("{POLICY}; frame-ancestors {ancestors}"))?;

    let headers = response.headers_mut();
    headers.insert(header::CONTENT_SECURITY_POLICY, policy);
    headers.insert(header::X_CONTENT_TYPE_OPTIONS, HeaderValue::from_static("nosniff"));
    headers.insert(header::REFERRER_POLICY, HeaderValue::from_static("no-referrer"));
    if !headers.contains_key(header::CACHE_CONTROL) {
        headers.insert(header::CACHE_CONTROL, HeaderValue::from_static("no-store"));
    }
    Ok(response)
}
