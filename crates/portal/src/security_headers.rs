//! The middleware that adds the Content Security Policy and other security headers.

use actix_web::body::BoxBody;
use actix_web::dev::{ServiceRequest, ServiceResponse};
use actix_web::http::header::{self, HeaderValue};
use actix_web::middleware::Next;
use cablegram_platform::logo::Logo;
use cablegram_web::{HttpError, app_of};

use crate::site::{MOUNT, OPERATOR};

/// No inline script or style, and nothing but the logo from another origin.
const POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; \
                      form-action 'self'; base-uri 'none'";

pub async fn add_security_headers(
    request: ServiceRequest,
    next: Next<BoxBody>,
) -> actix_web::Result<ServiceResponse> {
    let mut response = next.call(request).await?;
    let request = response.request();
    let is_operator_page = request.match_info().as_str().starts_with(&format!("{MOUNT}{OPERATOR}"));
    let app = app_of(request).map_err(HttpError)?;
    let origins = &app.settings.portal_frame_origins;
    let ancestors = if is_operator_page || origins.is_empty() {
        "'none'".to_owned()
    } else {
        origins.join(" ")
    };
    let images = match &app.portal_logo {
        Some(Logo::Url(url)) => format!("'self' {}", url.origin().ascii_serialization()),
        _ => "'self'".to_owned(),
    };
    let policy = format!("{POLICY}; img-src {images}; frame-ancestors {ancestors}");

    let headers = response.headers_mut();
    if !headers.contains_key(header::CONTENT_SECURITY_POLICY) {
        headers.insert(header::CONTENT_SECURITY_POLICY, HeaderValue::try_from(policy)?);
    }
    headers.insert(header::X_CONTENT_TYPE_OPTIONS, HeaderValue::from_static("nosniff"));
    headers.insert(header::REFERRER_POLICY, HeaderValue::from_static("no-referrer"));
    if !headers.contains_key(header::CACHE_CONTROL) {
        headers.insert(header::CACHE_CONTROL, HeaderValue::from_static("no-store"));
    }
    Ok(response)
}
