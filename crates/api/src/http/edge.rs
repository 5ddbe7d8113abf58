//! What happens around every request: it gets an id, its error gets a shape, and it is observed.

use std::time::{Duration, Instant};

use actix_web::body::BoxBody;
use actix_web::dev::{ServiceRequest, ServiceResponse};
use actix_web::http::StatusCode;
use actix_web::http::header::{self, HeaderName, HeaderValue};
use actix_web::middleware::Next;
use actix_web::{HttpMessage, HttpResponse};
use cablegram_platform::{metrics, trace};
use tracing::field::Empty;
use tracing::{Instrument, Level, Span};

use super::RequestId;
use crate::access::Admission;
use crate::error::{ApiError, Code};
use crate::portal;
use crate::server::ROUTES;

const NO_ROUTE: &str = "unknown";
const X_REQUEST_ID: HeaderName = HeaderName::from_static("x-request-id");
/// Carries the cause where a vendor has fixed the words of the body.
const X_ERROR_HINT: HeaderName = HeaderName::from_static("x-error-hint");

pub async fn edge(
    request: ServiceRequest,
    next: Next<BoxBody>,
) -> actix_web::Result<ServiceResponse> {
    let began = Instant::now();
    let request_id = RequestId::generate();
    request.extensions_mut().insert(request_id);

    let span = span(&request);
    let mut response = next.call(request).instrument(span.clone()).await?;
    span.in_scope(|| observe(&response, &span, request_id, began.elapsed()));

    if let Some(error) = error_of(&response) {
        let request = response.request();
        let mut shaped = match request.path() {
            path if portal::covers(path) => portal::error_page(request, error)?,
            path => ROUTES.error_shape(path).respond(error, request_id),
        };
        add_error_headers(&mut shaped, error);
        for (name, value) in response.headers() {
            shaped.headers_mut().append(name.clone(), value.clone());
        }
        response = response.into_response(shaped);
    }
    if let Some(value) = request_id.header_value() {
        response.headers_mut().insert(X_REQUEST_ID, value);
    }
    Ok(response)
}

fn error_of(response: &ServiceResponse) -> Option<&ApiError> {
    response.response().error()?.as_error()
}

fn add_error_headers(response: &mut HttpResponse, error: &ApiError) {
    let headers = response.headers_mut();
    if let Some(seconds) = error.retry_after() {
        headers.insert(header::RETRY_AFTER, seconds.into());
    }
    if let Some(hint) = error.hint().and_then(|hint| HeaderValue::from_str(hint).ok()) {
        headers.insert(X_ERROR_HINT, hint);
    }
    if error.code() == Code::InvalidApiKey {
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
fn observe(response: &ServiceResponse, span: &Span, request_id: RequestId, took: Duration) {
    let request = response.request();
    let route = request.match_pattern();
    let (route, status) = (route.as_deref().unwrap_or(NO_ROUTE), response.status().as_u16());
    metrics::request_finished(route, status, took);
    span.record("http.response.status_code", i64::from(status));

    let admission = request.extensions().get::<Admission>().copied();
    let error = error_of(response);
    macro_rules! log_at {
        ($level:expr) => {
            tracing::event!(
                $level,
                %request_id,
                method = %request.method(),
                route,
                status,
                ms = took.as_micros() as f64 / 1000.0,
                org = admission.and_then(|it| it.org()).map(display),
                code = error.map(|error| error.code().as_str()),
                cause = error.and_then(ApiError::cause).map(|cause| format!("{cause:#}")),
                "request"
            )
        };
    }
    match response.status() {
        StatusCode::SERVICE_UNAVAILABLE => log_at!(Level::WARN),
        status if status.is_server_error() => log_at!(Level::ERROR),
        // Publishing and pulling are too frequent for a line each.
        _ if error.is_none() && admission.is_some_and(|it| !it.policy.metered) => {
            log_at!(Level::DEBUG);
        }
        _ => log_at!(Level::INFO),
    }
}
