//! The outermost middleware: request id, tracing, metrics, the access log, and error responses.

use std::time::{Duration, Instant};

use actix_web::body::BoxBody;
use actix_web::dev::{ServiceRequest, ServiceResponse};
use actix_web::http::StatusCode;
use actix_web::http::header::{self, HeaderName, HeaderValue};
use actix_web::middleware::Next;
use actix_web::{HttpMessage, HttpResponse};
use cablegram_application::error::{AppError, ErrorCode};
use cablegram_platform::{metrics, trace};
use cablegram_web::HttpError;
use tracing::field::Empty;
use tracing::{Instrument, Level, Span};

use super::auth::AuthContext;
use super::request_id::RequestId;
use super::routes::Routes;

const NO_ROUTE: &str = "unknown";
const X_REQUEST_ID: HeaderName = HeaderName::from_static("x-request-id");
/// Gives the detail of an error whose message is fixed for compatibility.
const X_ERROR_HINT: HeaderName = HeaderName::from_static("x-error-hint");

pub async fn handle_request(
    routes: &Routes,
    request: ServiceRequest,
    next: Next<BoxBody>,
) -> actix_web::Result<ServiceResponse> {
    let started_at = Instant::now();
    let request_id = RequestId::generate();
    request.extensions_mut().insert(request_id);

    let span = span(&request);
    let mut response = next.call(request).instrument(span.clone()).await?;
    span.in_scope(|| log_request(&response, &span, request_id, started_at.elapsed()));

    if let Some(error) = error_of(&response) {
        let request = response.request();
        let mut formatted = match request.path() {
            path if cablegram_portal::is_portal_path(path) => {
                cablegram_portal::error_page(request, error)?
            }
            path => routes.error_format(path).respond(error, request_id),
        };
        add_error_headers(&mut formatted, error);
        for (name, value) in response.headers() {
            formatted.headers_mut().append(name.clone(), value.clone());
        }
        response = response.into_response(formatted);
    }
    if let Some(value) = request_id.header_value() {
        response.headers_mut().insert(X_REQUEST_ID, value);
    }
    Ok(response)
}

fn error_of(response: &ServiceResponse) -> Option<&AppError> {
    response.response().error()?.as_error().map(|HttpError(error)| error)
}

fn add_error_headers(response: &mut HttpResponse, error: &AppError) {
    let headers = response.headers_mut();
    if let Some(seconds) = error.retry_after() {
        headers.insert(header::RETRY_AFTER, seconds.into());
    }
    if let Some(hint) = error.hint().and_then(|hint| HeaderValue::from_str(hint).ok()) {
        headers.insert(X_ERROR_HINT, hint);
    }
    if error.code() == ErrorCode::InvalidApiKey {
        headers.insert(header::WWW_AUTHENTICATE, HeaderValue::from_static("Bearer"));
    }
}

fn span(request: &ServiceRequest) -> Span {
    if !trace::is_exporting() {
        return Span::none();
    }
    let route = request.match_pattern();
    let span = tracing::info_span!(
        "request",
        otel.name = format!("{} {}", request.method(), route.as_deref().unwrap_or(NO_ROUTE)),
        otel.kind = "server",
        http.route = route,
        http.response.status_code = Empty,
        trace_id = Empty,
    );
    if let Some(Ok(parent)) = request.headers().get("traceparent").map(HeaderValue::to_str) {
        trace::set_parent(&span, parent);
    }
    trace::record_trace_id(&span);
    span
}

/// Reports the route's pattern, never the path or query, either of which may hold a token.
fn log_request(response: &ServiceResponse, span: &Span, request_id: RequestId, elapsed: Duration) {
    let request = response.request();
    let route = request.match_pattern();
    let route = route.as_deref().unwrap_or(NO_ROUTE);
    let status = response.status().as_u16();
    metrics::request_finished(route, status, elapsed);
    span.record("http.response.status_code", i64::from(status));

    let auth = request.extensions().get::<AuthContext>().copied();
    let error = error_of(response);
    macro_rules! log_at {
        ($level:expr) => {
            tracing::event!(
                $level,
                %request_id,
                method = %request.method(),
                route,
                status,
                ms = elapsed.as_micros() as f64 / 1000.0,
                org = auth.and_then(|auth| auth.org()).map(display),
                code = error.map(|error| error.code().as_str()),
                cause = error.and_then(AppError::cause).map(|cause| format!("{cause:#}")),
                "request"
            )
        };
    }
    match response.status() {
        StatusCode::SERVICE_UNAVAILABLE => log_at!(Level::WARN),
        status if status.is_server_error() => log_at!(Level::ERROR),
        // Publishing and pulling, which have no rate limit, are too frequent for a line each.
        _ if error.is_none() && auth.is_some_and(|auth| !auth.policy.rate_limited) => {
            log_at!(Level::DEBUG);
        }
        _ => log_at!(Level::INFO),
    }
}
