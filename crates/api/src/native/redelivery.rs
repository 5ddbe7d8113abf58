//! Routes that trigger deliveries to a webhook: a test, and a retry.

use actix_web::web::{Data, Json};
use actix_web::{HttpRequest, HttpResponse};
use cablegram_application::App;
use cablegram_application::access::Caller;
use cablegram_application::error::{AppError, ErrorCode};
use cablegram_application::use_cases::{publishing, redelivery};
use cablegram_core::id::{DeliveryId, WebhookId};
use cablegram_core::scope::Scope;
use cablegram_store::history::deliveries::DeliveryRef;
use cablegram_web::{HttpResult, path_text};
use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;
use utoipa::ToSchema;

use super::path::webhook_id;
use crate::http::{Auth, Epoch, JsonBody, Routes, endpoint};

pub fn add_routes(routes: &mut Routes) {
    use ErrorCode::{DeliveryNotFound, WebhookNotFound};
    let scope = Scope::WebhooksWrite;
    routes.add(
        endpoint!(test_webhook)
            .requires(scope)
            .fails_with(&[WebhookNotFound, ErrorCode::Overloaded]),
    );
    routes.add(endpoint!(retry_delivery).requires(scope).fails_with(&[
        WebhookNotFound,
        DeliveryNotFound,
        ErrorCode::EventExpunged,
        ErrorCode::EventCancelled,
    ]));
}

#[derive(Deserialize, ToSchema)]
#[schema(examples(json!({"event_type": "Invoice.Paid", "payload": {"invoice_id": "inv_1042"}})))]
struct TestRequest {
    /// Any text; it need not be in the catalog.
    #[schema(default = "webhook.test", max_length = 255)]
    event_type: Option<String>,
    /// Sent as `data`. By default `{"test":true}`.
    #[schema(value_type = Option<Object>)]
    payload: Option<Box<RawValue>>,
}

#[derive(Serialize, ToSchema)]
struct QueuedTest {
    #[schema(example = "cbevt_test_0196a7e3c1407b2d9f4e6a1c8d3b5e74")]
    event_id: String,
    /// Always true: the test is queued. The event's history tells what the receiver answered.
    #[schema(example = true)]
    delivered: bool,
    /// Always null.
    #[schema(required)]
    response_status: Option<u16>,
    /// Always null.
    #[schema(required)]
    response_time_ms: Option<u32>,
    attempted_at: Epoch,
}

#[derive(Serialize, ToSchema)]
struct QueuedRetry {
    #[schema(value_type = String, example = "wdlv_0196a7e3c1407b2d9f4e6a1c8d3b5e75")]
    delivery_id: DeliveryId,
    #[schema(value_type = String, example = "cbwh_0196a7e3c1407b2d9f4e6a1c8d3b5e73")]
    webhook_id: WebhookId,
}

/// Send a test
///
/// One attempt, made at once, even to a webhook that is disabled or paused.
#[utoipa::path(
    post, path = "/v1/webhooks/{webhook_id}/test", tag = "Webhooks", request_body = TestRequest,
    responses((status = 200, description = "The test is queued.", body = QueuedTest)),
)]
async fn test_webhook(
    app: Data<App>,
    caller: Auth<Caller>,
    request: HttpRequest,
    body: JsonBody,
) -> HttpResult<Json<QueuedTest>> {
    let webhook = webhook_id(&app, &caller, &request).await?;
    let TestRequest { event_type, payload } = body.parse()?;
    let payload = payload.map_or_else(|| RawValue::from_string(publishing::TEST_DATA.into()), Ok);
    let data = publishing::parse_payload("payload", &payload.map_err(AppError::internal)?)?;
    let event_type = event_type.as_deref().unwrap_or(publishing::TEST_TYPE);
    let receipt = publishing::send_test(&app, &caller, webhook, event_type, data).await?;
    Ok(Json(QueuedTest {
        event_id: receipt.event_id.spelled(true),
        delivered: true,
        response_status: None,
        response_time_ms: None,
        attempted_at: Epoch(receipt.occurred_at),
    }))
}

/// Retry a delivery
///
/// One more attempt, made at once, whatever the delivery's state. If it fails, a delivery that had
/// succeeded stays so, and one that is retrying keeps its schedule. The path may hold the id of the
/// delivery or of any of its attempts.
#[utoipa::path(
    post, path = "/v1/webhooks/{webhook_id}/deliveries/{delivery_id}/retry", tag = "Deliveries",
    responses((status = 202, description = "The attempt is queued.", body = QueuedRetry)),
)]
async fn retry_delivery(
    app: Data<App>,
    caller: Auth<Caller>,
    request: HttpRequest,
) -> HttpResult<HttpResponse> {
    let webhook_id = webhook_id(&app, &caller, &request).await?;
    let id = path_text(&request, "delivery_id");
    let reference = DeliveryRef { delivery: id.parse().ok(), attempt: id.parse().ok() };
    let delivery = redelivery::retry(&app, &caller, webhook_id, reference).await?;
    Ok(HttpResponse::Accepted().json(QueuedRetry { delivery_id: delivery.id, webhook_id }))
}
