//! The handlers of Signalbase's routes.

use actix_web::web::{Data, Json};
use actix_web::{HttpRequest, HttpResponse};
use cablegram_application::App;
use cablegram_application::access::Caller;
use cablegram_application::error::{AppError, ErrorCode};
use cablegram_application::use_cases::pagination::PageRequest;
use cablegram_application::use_cases::{history, publishing, send_and_wait, webhooks};
use cablegram_core::status::DeliveryStatus;
use cablegram_store::history::summaries::DeliveryFilter;
use cablegram_web::{HttpResult, QueryString, path_id, webhook_id};
use serde_json::json;
use serde_json::value::to_raw_value;

use super::requests::{DeliveryQuery, NewWebhook, TEST_EVENT_TYPE, WebhookQuery, WebhookUpdate};
use super::responses::{
    Cursor, Deleted, Delivery, Envelope, Offsets, Page, RetryResult, Status, TestResult, Webhook,
};
use crate::compat::pagination;
use crate::http::{Auth, JsonBody, streamed_json};

/// Create a webhook
#[utoipa::path(
    post, path = "/api/v2/webhooks", tag = "Signalbase", request_body = NewWebhook,
    responses((status = 201, description = "The webhook, with its secret.", body = Envelope<Webhook>)),
)]
pub async fn signalbase_create_webhook(
    app: Data<App>,
    caller: Auth<Caller>,
    body: JsonBody,
) -> HttpResult<HttpResponse> {
    let changes = WebhookUpdate::from(body.parse::<NewWebhook>()?).into_changes()?;
    let secret = changes.secret.clone();
    let webhook = Webhook::new(&app, webhooks::create(&app, &caller, changes).await?, secret);
    Ok(HttpResponse::Created().json(Envelope::new("webhooks.create", webhook)))
}

/// List webhooks
#[utoipa::path(
    get, path = "/api/v2/webhooks", tag = "Signalbase", params(WebhookQuery),
    responses((status = 200, description = "A page of webhooks, newest first.", body = Page<Webhook, Offsets>)),
)]
pub async fn signalbase_list_webhooks(
    app: Data<App>,
    caller: Auth<Caller>,
    query: QueryString,
) -> HttpResult<HttpResponse> {
    let WebhookQuery { limit, offset } = query.parse()?;
    let limit = pagination::limit(limit, 100)?;
    let offset = pagination::offset(offset)?;
    let mut list = webhooks::list(&app, &caller, offset).await?;
    let page = move |count| {
        Page::<Webhook, _>::new("webhooks.list", Vec::new(), Offsets { limit, offset, count })
    };
    streamed_json(async move |mut json| {
        json.begin(page(0)).await?;
        let mut count = 0;
        while count < limit as usize
            && let Some(webhook) = list.next().await?
        {
            json.item(Webhook::new(&app, webhook, None)).await?;
            count += 1;
        }
        json.end(page(count)).await
    })
    .await
}

/// Get a webhook
#[utoipa::path(
    get, path = "/api/v2/webhooks/{webhook_id}", tag = "Signalbase",
    responses((status = 200, description = "The webhook.", body = Envelope<Webhook>)),
)]
pub async fn signalbase_get_webhook(
    app: Data<App>,
    caller: Auth<Caller>,
    request: HttpRequest,
) -> HttpResult<Json<Envelope<Webhook>>> {
    let webhook = webhooks::get(&app, &caller, webhook_id(&request)?).await?;
    Ok(Json(Envelope::new("webhooks.get", Webhook::new(&app, webhook, None))))
}

/// Change a webhook
///
/// With `active: true`, this is the one route that restores an archived webhook.
#[utoipa::path(
    put, path = "/api/v2/webhooks/{webhook_id}", tag = "Signalbase", request_body = WebhookUpdate,
    responses((status = 200, description = "The webhook as changed.", body = Envelope<Webhook>)),
)]
pub async fn signalbase_update_webhook(
    app: Data<App>,
    caller: Auth<Caller>,
    request: HttpRequest,
    body: JsonBody,
) -> HttpResult<Json<Envelope<Webhook>>> {
    let id = webhook_id(&request)?;
    let changes = body.parse::<WebhookUpdate>()?.into_changes()?;
    let secret = changes.secret.clone();
    let webhook = webhooks::update(&app, &caller, id, changes).await?;
    Ok(Json(Envelope::new("webhooks.update", Webhook::new(&app, webhook, secret))))
}

/// Archive a webhook
#[utoipa::path(
    delete, path = "/api/v2/webhooks/{webhook_id}", tag = "Signalbase",
    responses((status = 200, description = "The webhook is archived.", body = Envelope<Deleted>)),
)]
pub async fn signalbase_delete_webhook(
    app: Data<App>,
    caller: Auth<Caller>,
    request: HttpRequest,
) -> HttpResult<Json<Envelope<Deleted>>> {
    let id = webhooks::archive(&app, &caller, webhook_id(&request)?).await?.id.uuid();
    Ok(Json(Envelope::new("webhooks.delete", Deleted { success: true, id, active: false })))
}

/// List a webhook's deliveries
#[utoipa::path(
    get, path = "/api/v2/webhooks/{webhook_id}/deliveries", tag = "Signalbase", params(DeliveryQuery),
    responses((status = 200, description = "A page of deliveries, newest first.", body = Page<Delivery, Cursor>)),
)]
pub async fn signalbase_list_deliveries(
    app: Data<App>,
    caller: Auth<Caller>,
    request: HttpRequest,
    query: QueryString,
) -> HttpResult<Json<Page<Delivery, Cursor>>> {
    let webhook = webhooks::get_including_archived(&app, &caller, webhook_id(&request)?).await?;
    let DeliveryQuery { limit, status, cursor } = query.parse()?;
    let limit = pagination::limit(limit, 50)?;
    let statuses = DeliveryStatus::ALL.iter().copied().filter(|it| Some((*it).into()) == status);
    let filter = DeliveryFilter {
        webhook: Some(webhook.id),
        statuses: statuses.collect(),
        ..DeliveryFilter::default()
    };
    let page = PageRequest { limit: Some(limit), cursor };
    let page = history::list_deliveries(&app, &caller, &filter, &page).await?;
    let data = page.items.into_iter().map(Delivery::from).collect();
    let pagination = Cursor { next_cursor: page.next_cursor, limit };
    Ok(Json(Page::new("webhooks.deliveries.list", data, pagination)))
}

/// Send a test
///
/// Sends a `system.test` event and waits for the attempt.
#[utoipa::path(
    post, path = "/api/v2/webhooks/{webhook_id}/test", tag = "Signalbase",
    responses((status = 200, description = "How the attempt went.", body = Envelope<TestResult>)),
)]
pub async fn signalbase_test_webhook(
    app: Data<App>,
    caller: Auth<Caller>,
    request: HttpRequest,
) -> HttpResult<Json<Envelope<TestResult>>> {
    let data = to_raw_value(&json!({"test": true})).map_err(AppError::internal)?;
    let data = publishing::parse_payload("data", &data)?;
    let test =
        send_and_wait::test(&app, &caller, webhook_id(&request)?, TEST_EVENT_TYPE, data).await?;
    let attempt = test.attempt.as_ref();
    let result = TestResult {
        success: attempt.is_some_and(|attempt| attempt.succeeded),
        delivery_id: test.delivery.id.uuid(),
        event_id: test.delivery.event_id.spelled(true),
        event_type: TEST_EVENT_TYPE,
        response_status: attempt.and_then(|attempt| attempt.response_status).unwrap_or(0),
        response_body: test.attempt.and_then(|attempt| attempt.response_body).unwrap_or_default(),
    };
    Ok(Json(Envelope::new("webhooks.test", result)))
}

/// Retry a delivery
///
/// Makes one more attempt and waits for it. The status is `pending` if it was not made in time.
#[utoipa::path(
    post, path = "/api/v2/webhooks/{webhook_id}/deliveries/{delivery_id}/retry", tag = "Signalbase",
    responses((status = 200, description = "How the attempt went.", body = Envelope<RetryResult>)),
)]
pub async fn signalbase_retry_delivery(
    app: Data<App>,
    caller: Auth<Caller>,
    request: HttpRequest,
) -> HttpResult<Json<Envelope<RetryResult>>> {
    let webhook = webhook_id(&request)?;
    let id = path_id(&request, "delivery_id", ErrorCode::DeliveryNotFound)?;
    let retry = send_and_wait::retry(&app, &caller, webhook, id).await?;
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
    Ok(Json(Envelope::new("webhooks.deliveries.retry", result)))
}
