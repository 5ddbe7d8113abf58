//! `/v1/webhooks/{id}/deliveries`: a webhook's attempts.

use std::collections::BTreeMap;
use std::net::IpAddr;

use actix_web::web::Data;
use actix_web::{HttpRequest, HttpResponse};
use cablegram_application::App;
use cablegram_application::access::Caller;
use cablegram_application::error::{AppResult, ErrorCode};
use cablegram_application::use_cases::history;
use cablegram_core::id::{AttemptId, DeliveryId, WebhookId};
use cablegram_core::scope::Scope;
use cablegram_core::status::{AttemptStatus, ErrorKind};
use cablegram_store::history::attempts;
use cablegram_web::{HttpResult, QueryString, Saturating};
use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;
use utoipa::{IntoParams, ToSchema};

use super::path::webhook_id;
use crate::http::{Auth, Epoch, Routes, endpoint, raw_json, streamed_json};
use crate::openapi::schemas;

pub fn add_routes(routes: &mut Routes) {
    routes.add(
        endpoint!(list_attempts)
            .requires(Scope::WebhooksRead)
            .fails_with(&[ErrorCode::WebhookNotFound, ErrorCode::Overloaded]),
    );
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
struct AttemptQuery {
    /// The size of the page, clamped to 1 to 100.
    #[param(value_type = Option<i64>, default = 50)]
    limit: Option<Saturating>,
    /// How many attempts to skip. A negative number counts as 0.
    #[param(value_type = Option<i64>, default = 0)]
    offset: Option<Saturating>,
}

#[derive(Serialize, ToSchema)]
pub struct Attempt {
    #[schema(value_type = String, example = "cbwhd_0196a7e3c1407b2d9f4e6a1c8d3b5e76")]
    id: AttemptId,
    #[schema(value_type = String, example = "cbwh_0196a7e3c1407b2d9f4e6a1c8d3b5e73")]
    webhook_id: WebhookId,
    #[schema(value_type = String, example = "wdlv_0196a7e3c1407b2d9f4e6a1c8d3b5e75")]
    delivery_id: DeliveryId,
    /// From 1.
    #[schema(example = 1)]
    attempt_number: i32,
    #[schema(value_type = schemas::AttemptStatus)]
    status: AttemptStatus,
    /// Whether the response was a 2xx.
    #[schema(example = true)]
    succeeded: bool,
    #[schema(required, example = 200)]
    response_status: Option<i32>,
    #[schema(required, example = 84)]
    response_time_ms: Option<i32>,
    /// The first 1,000 characters.
    #[schema(required, example = "ok")]
    response_body: Option<String>,
    /// Why there was no response, or a note on a response that may not be the receiver's own.
    #[schema(required)]
    error: Option<String>,
    #[schema(value_type = Option<schemas::ErrorKind>, required)]
    error_kind: Option<ErrorKind>,
    /// The IP address that was dialled. Null if there was none, or if a proxy chose it.
    #[schema(value_type = Option<String>, required, example = "203.0.113.7")]
    remote_address: Option<IpAddr>,
    /// `HTTP/1.0`, `HTTP/1.1` or `HTTP/2`.
    #[schema(required, example = "HTTP/2")]
    http_version: Option<&'static str>,
    timings: Timings,
    /// The few that help to debug, by lower-case name: `location`, `retry-after`, `content-type`
    /// and a request id. Of a 2xx, only the request id.
    #[schema(example = json!({"x-request-id": "f3a91c"}))]
    response_headers: BTreeMap<String, String>,
    attempted_at: Epoch,
    created_at: Epoch,
}

/// A step that the attempt did not take is null: connecting, for one, on a reused connection.
#[derive(Serialize, ToSchema)]
struct Timings {
    #[schema(required, example = 2)]
    dns_ms: Option<i32>,
    #[schema(required, example = 11)]
    connect_ms: Option<i32>,
    #[schema(required, example = 24)]
    tls_ms: Option<i32>,
    /// From sending the request until the response's headers arrived.
    #[schema(required, example = 46)]
    wait_ms: Option<i32>,
}

/// An attempt, with the event that it carried.
#[derive(Serialize, ToSchema)]
struct AttemptRecord {
    #[serde(flatten)]
    attempt: Attempt,
    #[schema(example = "cbevt_0196a7e3c1407b2d9f4e6a1c8d3b5e74")]
    event_id: String,
    #[schema(example = "Invoice.Paid")]
    event_type: String,
    /// The event's `data`.
    #[schema(value_type = Object, example = json!({"invoice_id": "inv_1042"}))]
    payload: Box<RawValue>,
}

#[derive(Serialize, ToSchema)]
struct AttemptPage {
    data: Vec<AttemptRecord>,
    /// The number of attempts that the webhook has.
    #[schema(example = 1)]
    total: i64,
    #[schema(example = 50)]
    limit: i64,
    offset: i64,
}

impl From<attempts::Attempt> for Attempt {
    fn from(attempt: attempts::Attempt) -> Self {
        let attempts::Timings { dns_ms, connect_ms, tls_ms, wait_ms } = attempt.timings;
        Self {
            id: attempt.id,
            webhook_id: attempt.webhook_id,
            delivery_id: attempt.delivery_id,
            attempt_number: attempt.number,
            status: attempt.status,
            succeeded: attempt.succeeded,
            response_status: attempt.response_status,
            response_time_ms: attempt.response_time_ms,
            response_body: attempt.response_body,
            error: attempt.error,
            error_kind: attempt.error_kind,
            remote_address: attempt.remote_address,
            http_version: attempt.http_version.map(Into::into),
            timings: Timings { dns_ms, connect_ms, tls_ms, wait_ms },
            response_headers: attempt.response_headers,
            attempted_at: Epoch(attempt.attempted_at),
            created_at: Epoch(attempt.id.created_at()),
        }
    }
}

impl AttemptRecord {
    fn new(row: history::AttemptRecord) -> AppResult<Self> {
        Ok(Self {
            event_id: row.attempt.event_id.spelled(row.is_test),
            attempt: row.attempt.into(),
            event_type: row.event_type,
            payload: raw_json(row.data)?,
        })
    }
}

/// List a webhook's attempts
///
/// One record for each attempt, newest first. An archived webhook's are still listed.
#[utoipa::path(
    get, path = "/v1/webhooks/{webhook_id}/deliveries", tag = "Deliveries", params(AttemptQuery),
    responses((status = 200, description = "A page of attempts.", body = AttemptPage)),
)]
async fn list_attempts(
    app: Data<App>,
    caller: Auth<Caller>,
    request: HttpRequest,
    query: QueryString,
) -> HttpResult<HttpResponse> {
    let AttemptQuery { limit, offset } = query.parse()?;
    let limit = limit.map(|limit| limit.0);
    let offset = offset.map(|offset| offset.0);
    let mut page = history::list_attempts(
        &app,
        &caller,
        webhook_id(&app, &caller, &request).await?,
        limit,
        offset,
    )
    .await?;
    let history::AttemptPage { total, limit, offset, .. } = page;
    let next = async move || page.next().await?.map(AttemptRecord::new).transpose();
    let page = AttemptPage { data: Vec::new(), total, limit, offset };
    streamed_json(async |json| json.list(page, next).await).await
}
