//! Signalbase's three routes for deliveries: list, test and retry.

use actix_web::HttpRequest;
use actix_web::web::{Data, Json};
use cablegram_core::scope::Scope;
use cablegram_core::status::{AttemptStatus, DeliveryStatus};
use cablegram_store::history::summaries::{Selection, Summary};
use serde::{Deserialize, Serialize};
use serde_json::json;
use serde_json::value::to_raw_value;
use utoipa::{IntoParams, ToSchema};
use uuid::Uuid;

use super::TEST_EVENT_TYPE;
use super::envelope::{Answer, Page};
use crate::access::Caller;
use crate::actions::paging::PageRequest;
use crate::actions::{awaiting, browsing, publishing, webhooks};
use crate::app::App;
use crate::compat::parameters;
use crate::compat::times::{Timestamp, end_of};
use crate::error::{ApiError, ApiResult, Code};
use crate::http::{QueryString, Routes, Saturating, endpoint, path_id, webhook_id};

pub fn add_routes(routes: &mut Routes) {
    use Code::{DeliveryNotFound, DeliverySucceeded, WebhookNotFound};
    let (read, write) = (Scope::WebhooksRead, Scope::WebhooksWrite);
    routes.add(endpoint!(signalbase_test_webhook).needs(write).fails_with(&[WebhookNotFound]));
    routes.add(endpoint!(signalbase_list_deliveries).needs(read).fails_with(&[WebhookNotFound]));
    let retry_errors = [WebhookNotFound, DeliveryNotFound, DeliverySucceeded];
    routes.add(endpoint!(signalbase_retry_delivery).needs(write).fails_with(&retry_errors));
}

#[derive(Clone, Copy, PartialEq, Deserialize, Serialize, ToSchema)]
#[serde(rename_all = "lowercase")]
#[schema(as = SignalbaseStatus)]
enum Status {
    Done,
    Failed,
    Pending,
}

impl From<DeliveryStatus> for Status {
    fn from(status: DeliveryStatus) -> Self {
        use DeliveryStatus::*;
        match status {
            Queued | Sending => Self::Pending,
            Succeeded => Self::Done,
            Retrying | Failed | Exhausted | Blocked | Cancelled => Self::Failed,
        }
    }
}

#[derive(Serialize, ToSchema)]
#[schema(as = SignalbaseDelivery)]
struct Delivery {
    #[schema(value_type = String, example = "0196a7e3-c140-7b2d-9f4e-6a1c8d3b5e75")]
    id: Uuid,
    #[schema(example = "Invoice.Paid")]
    event_type: String,
    /// As in the body that the receiver gets.
    #[schema(example = "cbevt_0196a7e3c1407b2d9f4e6a1c8d3b5e74")]
    event_id: String,
    status: Status,
    /// 0 if a request got no response, and null if none was made.
    #[schema(required, example = 200)]
    response_status: Option<i32>,
    #[schema(required, example = "ok")]
    response_body: Option<String>,
    #[schema(minimum = 1, example = 1)]
    attempt_count: i32,
    #[schema(required)]
    delivered_at: Option<Timestamp>,
    #[schema(required)]
    failed_at: Option<Timestamp>,
    created_at: Timestamp,
}

impl From<Summary> for Delivery {
    fn from(summary: Summary) -> Self {
        let (delivery, attempt) = (&summary.delivery, summary.deciding_attempt());
        let status = Status::from(delivery.status);
        let made = attempt.filter(|attempt| attempt.status != AttemptStatus::Skipped);
        let ended_as = |ending| {
            attempt.filter(|_| status == ending).map(end_of).map(Timestamp::in_milliseconds)
        };
        Self {
            id: delivery.id.uuid(),
            event_type: summary.event_type.clone(),
            event_id: delivery.event_id.spelled(summary.is_test),
            status,
            response_status: made.map(|attempt| attempt.response_status.unwrap_or(0)),
            response_body: made.and_then(|attempt| attempt.response_body.clone()),
            attempt_count: delivery.attempt_count.max(1),
            delivered_at: ended_as(Status::Done),
            failed_at: ended_as(Status::Failed),
            created_at: Timestamp::in_milliseconds(delivery.id.created_at()),
        }
    }
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
struct DeliveryQuery {
    #[param(value_type = Option<i64>, minimum = 1, maximum = 100, default = 50)]
    limit: Option<Saturating>,
    status: Option<Status>,
    /// The `next_cursor` of the previous page.
    cursor: Option<String>,
}

#[derive(Serialize, ToSchema)]
#[schema(as = SignalbaseCursor)]
struct Cursor {
    /// Null on the last page.
    #[schema(required)]
    next_cursor: Option<String>,
    limit: i64,
}

#[derive(Serialize, ToSchema)]
#[schema(as = SignalbaseTest)]
struct TestResult {
    /// Whether the receiver answered 2xx.
    success: bool,
    #[schema(value_type = String, example = "0196a7e3-c140-7b2d-9f4e-6a1c8d3b5e75")]
    delivery_id: Uuid,
    #[schema(example = "cbevt_test_0196a7e3c1407b2d9f4e6a1c8d3b5e74")]
    event_id: String,
    #[schema(example = "system.test")]
    event_type: &'static str,
    /// 0 if there was no response.
    #[schema(example = 200)]
    response_status: i32,
    #[schema(example = "ok")]
    response_body: String,
}

#[derive(Serialize, ToSchema)]
#[schema(as = SignalbaseRetry)]
struct RetryResult {
    #[schema(value_type = String, example = "0196a7e3-c140-7b2d-9f4e-6a1c8d3b5e75")]
    delivery_id: Uuid,
    /// The same as `delivery_id`: a retry is another attempt at one delivery.
    #[schema(value_type = String, example = "0196a7e3-c140-7b2d-9f4e-6a1c8d3b5e75")]
    previous_delivery_id: Uuid,
    status: Status,
    /// 0 if there was no response.
    #[schema(example = 200)]
    response_status: i32,
    #[schema(minimum = 2, example = 2)]
    attempt_count: i32,
    /// Whether the receiver answered 2xx.
    success: bool,
}

/// List a webhook's deliveries
#[utoipa::path(
    get, path = "/api/v2/webhooks/{webhook_id}/deliveries", tag = "Signalbase", params(DeliveryQuery),
    responses((status = 200, description = "A page of deliveries, newest first.", body = Page<Delivery, Cursor>)),
)]
async fn signalbase_list_deliveries(
    app: Data<App>,
    caller: Caller,
    request: HttpRequest,
    query: QueryString,
) -> ApiResult<Json<Page<Delivery, Cursor>>> {
    let webhook = webhooks::get_even_archived(&app, &caller, webhook_id(&request)?).await?;
    let DeliveryQuery { limit, status, cursor } = query.parse()?;
    let limit = parameters::limit(limit, 50)?;
    let statuses = DeliveryStatus::ALL.iter().copied().filter(|it| Some((*it).into()) == status);
    let selection = Selection {
        webhook: Some(webhook.id),
        statuses: statuses.collect(),
        ..Selection::default()
    };
    let page = PageRequest { limit: Some(limit), cursor };
    let page = browsing::deliveries(&app, &caller, &selection, &page).await?;
    let data = page.items.into_iter().map(Delivery::from).collect();
    let pagination = Cursor { next_cursor: page.next_cursor, limit };
    Ok(Json(Page::new("webhooks.deliveries.list", data, pagination)))
}

/// Send a test
///
/// Sends a `system.test` event and waits for the attempt.
#[utoipa::path(
    post, path = "/api/v2/webhooks/{webhook_id}/test", tag = "Signalbase",
    responses((status = 200, description = "How the attempt went.", body = Answer<TestResult>)),
)]
async fn signalbase_test_webhook(
    app: Data<App>,
    caller: Caller,
    request: HttpRequest,
) -> ApiResult<Json<Answer<TestResult>>> {
    let data = to_raw_value(&json!({"test": true})).map_err(ApiError::internal)?;
    let data = publishing::payload("data", &data)?;
    let test = awaiting::test(&app, &caller, webhook_id(&request)?, TEST_EVENT_TYPE, data).await?;
    let attempt = test.attempt.as_ref();
    let result = TestResult {
        success: attempt.is_some_and(|attempt| attempt.succeeded),
        delivery_id: test.delivery.id.uuid(),
        event_id: test.delivery.event_id.spelled(true),
        event_type: TEST_EVENT_TYPE,
        response_status: attempt.and_then(|attempt| attempt.response_status).unwrap_or(0),
        response_body: test.attempt.and_then(|attempt| attempt.response_body).unwrap_or_default(),
    };
    Ok(Json(Answer::new("webhooks.test", result)))
}

/// Retry a delivery
///
/// Makes one more attempt and waits for it. The status is `pending` if it was not made in time.
#[utoipa::path(
    post, path = "/api/v2/webhooks/{webhook_id}/deliveries/{delivery_id}/retry", tag = "Signalbase",
    responses((status = 200, description = "How the attempt went.", body = Answer<RetryResult>)),
)]
async fn signalbase_retry_delivery(
    app: Data<App>,
    caller: Caller,
    request: HttpRequest,
) -> ApiResult<Json<Answer<RetryResult>>> {
    let webhook = webhook_id(&request)?;
    let id = path_id(&request, "delivery_id", Code::DeliveryNotFound)?;
    let retry = awaiting::retry(&app, &caller, webhook, id).await?;
    let status = match &retry.attempt {
        Some(attempt) if attempt.succeeded => Status::Done,
        Some(_) => Status::Failed,
        None => Status::Pending,
    };
    let result = RetryResult {
        delivery_id: id.uuid(),
        previous_delivery_id: id.uuid(),
        status,
        response_status: retry.attempt.and_then(|attempt| attempt.response_status).unwrap_or(0),
        // This view counts a delivery as one attempt even before the first.
        attempt_count: retry.number.max(2),
        success: status == Status::Done,
    };
    Ok(Json(Answer::new("webhooks.deliveries.retry", result)))
}
