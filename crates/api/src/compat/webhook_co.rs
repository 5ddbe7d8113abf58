//! webhook.co's `/v1/deliveries`.

use actix_web::HttpRequest;
use actix_web::http::StatusCode;
use actix_web::web::{Data, Json};
use cablegram_core::id::WebhookId;
use cablegram_core::scope::Scope;
use cablegram_core::status::DeliveryStatus;
use cablegram_store::history::summaries::{Selection, Summary};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use utoipa::{IntoParams, ToSchema};
use uuid::Uuid;

use super::parameters;
use super::times::Timestamp;
use crate::access::Caller;
use crate::actions::browsing;
use crate::actions::paging::PageRequest;
use crate::app::App;
use crate::error::{ApiError, ApiResult, Code, Fault, Location};
use crate::http::{
    ErrorShape, NamedSchema, QueryString, RequestId, Routes, Saturating, endpoint, named_schema,
    path_id,
};

pub fn add_routes(routes: &mut Routes) {
    let scope = Scope::WebhooksRead;
    routes.add(endpoint!(webhook_co_list_deliveries).needs(scope));
    routes
        .add(endpoint!(webhook_co_get_delivery).needs(scope).fails_with(&[Code::DeliveryNotFound]));
    routes.shape_errors("/v1/deliveries", &Errors);
}

#[derive(Clone, Copy, PartialEq, Serialize, ToSchema, strum::EnumString)]
#[serde(rename_all = "lowercase")]
#[strum(serialize_all = "lowercase")]
#[schema(as = WebhookCoStatus)]
enum Status {
    Queued,
    Pending,
    Delivered,
    Forwarded,
    Failed,
    Dead,
    Blocked,
    Cancelled,
}

impl Status {
    fn of(status: DeliveryStatus, was_pulled: bool) -> Self {
        match status {
            DeliveryStatus::Queued => Self::Queued,
            DeliveryStatus::Sending | DeliveryStatus::Retrying => Self::Pending,
            DeliveryStatus::Succeeded if was_pulled => Self::Forwarded,
            DeliveryStatus::Succeeded => Self::Delivered,
            DeliveryStatus::Failed => Self::Failed,
            DeliveryStatus::Exhausted => Self::Dead,
            DeliveryStatus::Blocked => Self::Blocked,
            DeliveryStatus::Cancelled => Self::Cancelled,
        }
    }
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
#[schema(as = WebhookCoDelivery)]
struct Delivery {
    #[schema(value_type = String, example = "0196a7e3-c140-7b2d-9f4e-6a1c8d3b5e75")]
    id: Uuid,
    #[schema(value_type = String, example = "0196a7e3-c140-7b2d-9f4e-6a1c8d3b5e74")]
    event_id: Uuid,
    /// The webhook.
    #[schema(value_type = String, example = "0196a7e3-c140-7b2d-9f4e-6a1c8d3b5e73")]
    destination_id: Uuid,
    /// The webhook again, or null for a test or a direct send.
    #[schema(value_type = Option<String>, required)]
    subscription_id: Option<Uuid>,
    status: Status,
    #[schema(required, example = 200)]
    status_code: Option<i32>,
    /// The latest attempt's number or, until the delivery ends, the next one's.
    #[schema(minimum = 1, example = 1)]
    attempt: i32,
    #[schema(required)]
    error: Option<String>,
    #[schema(required)]
    next_retry_at: Option<Timestamp>,
    created_at: Timestamp,
    /// Always `authenticated`.
    #[schema(example = "authenticated")]
    source_verification_state: &'static str,
}

impl From<Summary> for Delivery {
    fn from(summary: Summary) -> Self {
        let (delivery, attempt) = (&summary.delivery, summary.deciding_attempt());
        let error = attempt.filter(|attempt| !attempt.succeeded).and_then(|attempt| {
            attempt.error.clone().or_else(|| Some(format!("HTTP {}", attempt.response_status?)))
        });
        Self {
            id: delivery.id.uuid(),
            event_id: delivery.event_id.uuid(),
            destination_id: delivery.webhook_id.uuid(),
            subscription_id: (!summary.is_direct).then(|| delivery.webhook_id.uuid()),
            status: Status::of(delivery.status, summary.was_pulled()),
            status_code: attempt.and_then(|attempt| attempt.response_status),
            attempt: (delivery.attempt_count + i32::from(delivery.status.is_open())).max(1),
            error,
            next_retry_at: delivery.next_attempt_at.map(Timestamp::in_milliseconds),
            created_at: Timestamp::in_milliseconds(delivery.id.created_at()),
            source_verification_state: "authenticated",
        }
    }
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
#[schema(as = WebhookCoDeliveries)]
struct Deliveries {
    items: Vec<Delivery>,
    /// Null on the last page.
    #[schema(required)]
    next_cursor: Option<String>,
}

#[derive(Deserialize, IntoParams)]
#[serde(rename_all = "camelCase")]
#[into_params(parameter_in = Query)]
struct DeliveryQuery {
    /// Deliveries to this webhook.
    #[param(value_type = Option<String>)]
    destination_id: Option<WebhookId>,
    /// The same, less tests and direct sends.
    #[param(value_type = Option<String>)]
    subscription_id: Option<WebhookId>,
    #[param(value_type = Option<i64>, minimum = 1, maximum = 100, default = 50)]
    limit: Option<Saturating>,
    /// The `nextCursor` of the previous page.
    cursor: Option<String>,
}

/// Selects the deliveries that have any of the query's statuses.
fn select_statuses(query: &QueryString) -> ApiResult<Selection> {
    let wanted: Vec<Status> =
        query.all("status").map(str::parse).collect::<Result<_, _>>().map_err(|_| {
            let rule =
                "Must be queued, pending, delivered, forwarded, failed, dead, blocked or cancelled";
            ApiError::invalid(Location::query("status"), Fault::ValueError, rule)
        })?;
    let is_wanted = |status: &DeliveryStatus| {
        [false, true].iter().any(|was_pulled| wanted.contains(&Status::of(*status, *was_pulled)))
    };
    let (pulled, sent) = (wanted.contains(&Status::Forwarded), wanted.contains(&Status::Delivered));
    Ok(Selection {
        statuses: DeliveryStatus::ALL.iter().copied().filter(is_wanted).collect(),
        pulled: (pulled != sent).then_some(pulled),
        ..Selection::default()
    })
}

/// List deliveries
#[utoipa::path(
    get, path = "/v1/deliveries", tag = "webhook.co",
    params(
        ("status" = Option<Vec<Status>>, Query, nullable = false, description = "May be repeated."),
        DeliveryQuery,
    ),
    responses((status = 200, description = "A page of deliveries, newest first.", body = Deliveries)),
)]
async fn webhook_co_list_deliveries(
    app: Data<App>,
    caller: Caller,
    query: QueryString,
) -> ApiResult<Json<Deliveries>> {
    let DeliveryQuery { destination_id, subscription_id, limit, cursor } = query.parse()?;
    let selection = Selection {
        webhook: destination_id,
        subscriber: subscription_id,
        ..select_statuses(&query)?
    };
    let page = PageRequest { limit: Some(parameters::limit(limit, 50)?), cursor };
    let page = browsing::deliveries(&app, &caller, &selection, &page).await?;
    let items = page.items.into_iter().map(Delivery::from).collect();
    Ok(Json(Deliveries { items, next_cursor: page.next_cursor }))
}

/// Get a delivery
#[utoipa::path(
    get, path = "/v1/deliveries/{delivery_id}", tag = "webhook.co",
    responses((status = 200, description = "The delivery.", body = Delivery)),
)]
async fn webhook_co_get_delivery(
    app: Data<App>,
    caller: Caller,
    request: HttpRequest,
) -> ApiResult<Json<Delivery>> {
    let id = path_id(&request, "delivery_id", Code::DeliveryNotFound)?;
    Ok(Json(browsing::delivery(&app, &caller, id).await?.into()))
}

/// A refusal on webhook.co's routes.
#[derive(Serialize, ToSchema)]
struct WebhookCoError {
    error: &'static str,
    message: String,
}

struct Errors;

impl ErrorShape for Errors {
    fn status(&self, code: Code) -> StatusCode {
        super::error_status(code)
    }

    fn body(&self, error: &ApiError, _: RequestId) -> Value {
        let code = match self.status(error.code()).as_u16() {
            401 => "UNAUTHORIZED",
            403 => "FORBIDDEN",
            404 => "NOT_FOUND",
            429 => "RATE_LIMITED",
            500.. => "INTERNAL_ERROR",
            _ => "VALIDATION_ERROR",
        };
        json!(WebhookCoError { error: code, message: error.to_string() })
    }

    fn schema(&self, _: Code) -> NamedSchema {
        named_schema::<WebhookCoError>()
    }
}
