//! `/v1/webhooks/{id}/deliveries`: a webhook's attempts.

use actix_web::HttpRequest;
use actix_web::web::{Data, Json};
use cablegram_core::id::{AttemptId, DeliveryId, WebhookId};
use cablegram_core::scope::Scope;
use cablegram_core::status::{AttemptStatus, ErrorKind};
use cablegram_store::history::attempts::{self, AttemptWithEvent};
use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;
use utoipa::{IntoParams, ToSchema};

use super::raw_json::raw_json;
use crate::access::Caller;
use crate::actions::history;
use crate::app::App;
use crate::error::{ApiResult, Code};
use crate::http::{Epoch, QueryString, Routes, Saturating, endpoint, webhook_id};
use crate::openapi::schemas;

pub fn add_routes(routes: &mut Routes) {
    routes.add(
        endpoint!(list_attempts).needs(Scope::WebhooksRead).fails_with(&[Code::WebhookNotFound]),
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
    #[schema(required)]
    error: Option<String>,
    #[schema(value_type = Option<schemas::ErrorKind>, required)]
    error_kind: Option<ErrorKind>,
    attempted_at: Epoch,
    created_at: Epoch,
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
    /// Of all the webhook's attempts.
    #[schema(example = 1)]
    total: i64,
    #[schema(example = 50)]
    limit: i64,
    offset: i64,
}

impl From<attempts::Attempt> for Attempt {
    fn from(attempt: attempts::Attempt) -> Self {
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
            attempted_at: Epoch(attempt.attempted_at),
            created_at: Epoch(attempt.id.created_at()),
        }
    }
}

impl AttemptRecord {
    fn new(row: AttemptWithEvent) -> ApiResult<Self> {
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
    caller: Caller,
    request: HttpRequest,
    query: QueryString,
) -> ApiResult<Json<AttemptPage>> {
    let AttemptQuery { limit, offset } = query.parse()?;
    let (limit, offset) = (limit.map(|it| it.0), offset.map(|it| it.0));
    let page = history::attempts(&app, &caller, webhook_id(&request)?, limit, offset).await?;
    let data = page.attempts.into_iter().map(AttemptRecord::new).collect::<ApiResult<_>>()?;
    Ok(Json(AttemptPage { data, total: page.total, limit: page.limit, offset: page.offset }))
}
