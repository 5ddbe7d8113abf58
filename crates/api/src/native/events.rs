//! `GET /v1/events`: searching events, and reading one with its deliveries.

use actix_web::web::{Data, Json};
use actix_web::{HttpRequest, HttpResponse};
use cablegram_application::App;
use cablegram_application::access::Caller;
use cablegram_application::error::ErrorCode;
use cablegram_application::use_cases::history::{self, EventDetails, EventFilter};
use cablegram_application::use_cases::webhooks;
use cablegram_core::id::{DeliveryId, WebhookId};
use cablegram_core::scope::Scope;
use cablegram_core::status::DeliveryStatus;
use cablegram_store::history::{attempts, deliveries, events};
use cablegram_web::{HttpResult, QueryString, Saturating, path_text};
use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;
use utoipa::{IntoParams, ToSchema};

use super::attempts::Attempt;
use super::pagination::{List, PageQuery};
use crate::http::{Auth, Epoch, Routes, endpoint, raw_json, streamed_json};
use crate::openapi::schemas;

pub fn add_routes(routes: &mut Routes) {
    let scope = Scope::WebhooksRead;
    routes.add(endpoint!(search_events).requires(scope).fails_with(&[ErrorCode::WebhookNotFound]));
    routes.add(
        endpoint!(get_event)
            .requires(scope)
            .fails_with(&[ErrorCode::EventNotFound, ErrorCode::Overloaded]),
    );
}

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
struct EventQuery {
    /// A name, or a pattern such as `Invoice.*`, in which `*` stands for any text.
    event_type: Option<String>,
    resource_type: Option<String>,
    resource_id: Option<String>,
    /// Events with a delivery to this webhook.
    webhook_id: Option<String>,
    /// Events with a delivery in this status.
    #[param(value_type = Option<schemas::DeliveryStatus>)]
    status: Option<DeliveryStatus>,
    /// Events accepted at or after this time: epoch seconds or RFC 3339.
    #[param(value_type = Option<String>)]
    since: Option<Epoch>,
    /// Events accepted up to the end of this second.
    #[param(value_type = Option<String>)]
    until: Option<Epoch>,
    /// The size of the page, clamped to 1 to 100.
    #[param(value_type = Option<i64>, default = 50)]
    limit: Option<Saturating>,
    /// The `next_cursor` of the previous page.
    cursor: Option<String>,
}

#[derive(Serialize, ToSchema)]
struct Event {
    #[schema(example = "cbevt_0196a7e3c1407b2d9f4e6a1c8d3b5e74")]
    id: String,
    /// The same as `id`, under the name that publishers and receivers know it by.
    #[schema(example = "cbevt_0196a7e3c1407b2d9f4e6a1c8d3b5e74")]
    event_id: String,
    #[schema(example = "Invoice.Paid")]
    event_type: String,
    occurred_at: Epoch,
    /// When the event was accepted.
    created_at: Epoch,
    #[schema(required)]
    deliver_at: Option<Epoch>,
    #[schema(required)]
    resource_type: Option<String>,
    #[schema(required)]
    resource_id: Option<String>,
    /// The one webhook that a test or a direct send was addressed to.
    #[schema(value_type = Option<String>, required)]
    webhook_id: Option<WebhookId>,
    #[schema(required)]
    external_id: Option<String>,
    channels: Vec<String>,
    /// Its data has been erased and now reads `{}`, and it is no longer sent.
    expunged: bool,
    /// Set if it was cancelled, and so is no longer sent.
    #[schema(required)]
    cancelled_at: Option<Epoch>,
}

#[derive(Serialize, ToSchema)]
struct EventWithDeliveries {
    #[serde(flatten)]
    event: Event,
    #[schema(value_type = Object, example = json!({"invoice_id": "inv_1042"}))]
    data: Box<RawValue>,
    deliveries: Vec<Delivery>,
}

#[derive(Serialize, ToSchema)]
struct Delivery {
    #[schema(value_type = String, example = "wdlv_0196a7e3c1407b2d9f4e6a1c8d3b5e75")]
    id: DeliveryId,
    #[schema(value_type = String, example = "cbwh_0196a7e3c1407b2d9f4e6a1c8d3b5e73")]
    webhook_id: WebhookId,
    #[schema(value_type = schemas::DeliveryStatus)]
    status: DeliveryStatus,
    #[schema(example = 1)]
    attempt_count: i32,
    #[schema(required)]
    next_attempt_at: Option<Epoch>,
    /// First to last.
    attempts: Vec<Attempt>,
}

impl From<events::Event> for Event {
    fn from(event: events::Event) -> Self {
        Self {
            id: event.id.spelled(event.is_test),
            event_id: event.id.spelled(event.is_test),
            event_type: event.event_type,
            occurred_at: Epoch(event.occurred_at),
            created_at: Epoch(event.id.created_at()),
            deliver_at: event.deliver_at.map(Epoch),
            resource_type: event.resource_type,
            resource_id: event.resource_id,
            webhook_id: event.target,
            external_id: event.external_id,
            channels: event.channels,
            expunged: event.is_expunged,
            cancelled_at: event.cancelled_at.map(Epoch),
        }
    }
}

impl From<(deliveries::Delivery, Vec<attempts::Attempt>)> for Delivery {
    fn from((delivery, attempts): (deliveries::Delivery, Vec<attempts::Attempt>)) -> Self {
        Self {
            id: delivery.id,
            webhook_id: delivery.webhook_id,
            status: delivery.status,
            attempt_count: delivery.attempt_count,
            next_attempt_at: delivery.next_attempt_at.map(Epoch),
            attempts: attempts.into_iter().map(Attempt::from).collect(),
        }
    }
}

/// Search events
///
/// Newest first. With `webhook_id` or `status`, an event that a recovery sent counts as from the
/// time of the recovery.
#[utoipa::path(
    get, path = "/v1/events", tag = "Events", params(EventQuery),
    responses((status = 200, description = "A page of events, without their data.", body = List<Event>)),
)]
async fn search_events(
    app: Data<App>,
    caller: Auth<Caller>,
    query: QueryString,
) -> HttpResult<Json<List<Event>>> {
    let EventQuery {
        event_type,
        resource_type,
        resource_id,
        webhook_id,
        status,
        since,
        until,
        limit,
        cursor,
    } = query.parse()?;
    let filter = EventFilter {
        event_type,
        resource_type,
        resource_id,
        webhook: match webhook_id {
            Some(name) => Some(webhooks::resolve(&app, &caller, &name).await?),
            None => None,
        },
        statuses: Vec::from_iter(status),
        is_unsent: false,
        since: since.map(Into::into),
        until: until.map(Into::into),
    };
    let page = PageQuery { limit, cursor }.into();
    Ok(Json(history::search_events(&app, &caller, &filter, &page).await?.into()))
}

/// Get an event
#[utoipa::path(
    get, path = "/v1/events/{event_id}", tag = "Events",
    responses((
        status = 200, body = EventWithDeliveries,
        description = "The event, its data, and every delivery with its attempts.",
    )),
)]
async fn get_event(
    app: Data<App>,
    caller: Auth<Caller>,
    request: HttpRequest,
) -> HttpResult<HttpResponse> {
    let id = history::resolve_event(&app, &caller, &path_text(&request, "event_id")).await?;
    let EventDetails { event, data, mut deliveries } =
        history::get_event_details(&app, &caller, id).await?;
    let page =
        EventWithDeliveries { event: event.into(), data: raw_json(data)?, deliveries: Vec::new() };
    let next = async move || Ok(deliveries.next().await?.map(Delivery::from));
    streamed_json(async |json| json.list(page, next).await).await
}
