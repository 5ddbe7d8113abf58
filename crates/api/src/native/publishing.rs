//! `POST /v1/events` and `POST /v1/events/batch`.

use actix_web::web::Data;
use actix_web::{HttpRequest, HttpResponse};
use cablegram_application::App;
use cablegram_application::access::Caller;
use cablegram_application::error::{AppError, AppResult, ErrorCode, Location};
use cablegram_application::use_cases::labels;
use cablegram_application::use_cases::publishing::{self, Submission};
use cablegram_core::event::{self, NewEvent};
use cablegram_core::id::EventId;
use cablegram_core::scope::Scope;
use cablegram_web::{BodyLimit, HttpResult};
use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;
use utoipa::ToSchema;

use crate::http::{
    AtMost, Auth, Endpoint, EndpointBuilder, Epoch, JsonBody, JsonObject, Routes, endpoint,
    idempotency_key,
};
use crate::openapi::schemas;

const MAX_BATCH: usize = 1000;

pub fn add_routes(routes: &mut Routes) {
    routes.add(for_publishers(endpoint!(publish_event)).body_limit(BodyLimit::EVENT));
    routes.add(for_publishers(endpoint!(publish_batch)).body_limit(BodyLimit::BATCH));
}

fn for_publishers(endpoint: EndpointBuilder) -> Endpoint {
    let errors = [
        ErrorCode::InvalidEventTypes,
        ErrorCode::WebhookNotFound,
        ErrorCode::IdempotencyConflict,
        ErrorCode::ExternalIdTaken,
        ErrorCode::Overloaded,
    ];
    endpoint.requires(Scope::EventsPublish).without_rate_limit().fails_with(&errors)
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(as = NewEvent, examples(json!({
    "event_type": "Invoice.Paid",
    "data": {"invoice_id": "inv_1042", "amount": 250},
})))]
struct EventRequest<'a> {
    /// A name from the catalog.
    #[schema(max_length = 255)]
    event_type: String,
    /// Sent byte for byte. At most 1 MiB, and 100 levels deep.
    #[serde(borrow)]
    #[schema(value_type = Object)]
    data: &'a RawValue,
    /// By default, now.
    #[schema(value_type = Option<schemas::Time>)]
    occurred_at: Option<Epoch>,
    /// What the event is about, for searching.
    #[schema(max_length = 255)]
    resource_type: Option<String>,
    #[schema(max_length = 255)]
    resource_id: Option<String>,
    /// Sends to this one webhook, whatever it subscribes to.
    webhook_id: Option<String>,
    /// Holds the event back until this time, at most 30 days ahead.
    #[schema(value_type = Option<schemas::Time>)]
    deliver_at: Option<Epoch>,
    /// Like the `Idempotency-Key` header, with which it shares one namespace.
    #[schema(min_length = 1, max_length = 255)]
    idempotency_key: Option<String>,
    /// Your own id for it. While the event is in history, another with the same gets 409.
    #[schema(min_length = 1, max_length = 256)]
    external_id: Option<String>,
    /// A webhook with channels gets the event only if they share one.
    #[schema(max_items = 5)]
    channels: Option<Vec<String>>,
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(examples(json!({"events": [
    {"event_type": "Invoice.Paid", "data": {"invoice_id": "inv_1042"}, "idempotency_key": "paid-1042"},
    {"event_type": "Invoice.Paid", "data": {"invoice_id": "inv_1043"}, "idempotency_key": "paid-1043"},
]})))]
struct Batch<'a> {
    #[serde(borrow)]
    #[schema(value_type = Vec<EventRequest>, max_items = 1000)]
    events: AtMost<JsonObject<EventRequest<'a>>, MAX_BATCH>,
}

#[derive(Serialize, ToSchema)]
struct Receipt {
    #[schema(value_type = String, example = "cbevt_0196a7e3c1407b2d9f4e6a1c8d3b5e74")]
    event_id: EventId,
    #[schema(example = "Invoice.Paid")]
    event_type: String,
    occurred_at: Epoch,
    /// How many webhooks the event goes to.
    #[schema(example = 2)]
    delivery_count: usize,
}

#[derive(Serialize, ToSchema)]
struct Receipts {
    /// In the order of the events.
    data: Vec<Receipt>,
}

impl From<event::Receipt> for Receipt {
    fn from(receipt: event::Receipt) -> Self {
        let event::Receipt { event_id, event_type, occurred_at, delivery_count } = receipt;
        Self { event_id, event_type, occurred_at: Epoch(occurred_at), delivery_count }
    }
}

impl EventRequest<'_> {
    fn into_event(self, header_key: Option<String>) -> AppResult<Submission> {
        let location = || Location::body("idempotency_key");
        let own_key =
            self.idempotency_key.map(|key| publishing::parse_idempotency_key(&key, location));
        let target = self.webhook_id.map(|id| id.parse().map_err(|_| ErrorCode::WebhookNotFound));
        let event = NewEvent::new(self.event_type, publishing::parse_payload("data", self.data)?);
        let labels =
            labels::of_event(self.external_id.as_deref(), self.channels.unwrap_or_default())?;
        let event = NewEvent {
            occurred_at: self.occurred_at.map(Into::into),
            resource_type: self.resource_type,
            resource_id: self.resource_id,
            target: target.transpose()?,
            deliver_at: self.deliver_at.map(Into::into),
            idempotency_key: own_key.transpose()?.or(header_key),
            ..event
        };
        Ok(Submission { event, labels })
    }
}

/// Publish an event
///
/// The response is sent once the event and its deliveries are committed.
#[utoipa::path(
    post, path = "/v1/events", tag = "Events", request_body = EventRequest,
    params((
        "Idempotency-Key" = Option<String>, Header, nullable = false, min_length = 1, max_length = 255,
        description = "For 24 hours, a repeat with this key gets the first response and creates nothing.",
    )),
    responses((status = 202, description = "The event will be delivered.", body = Receipt)),
)]
async fn publish_event(
    app: Data<App>,
    caller: Auth<Caller>,
    request: HttpRequest,
    body: JsonBody,
) -> HttpResult<HttpResponse> {
    let key = idempotency_key(&request);
    let parse = move |body: &JsonBody| body.parse::<EventRequest>()?.into_event(key?);
    let (event, _memory) = body.convert(&app.cpu, parse).await?;
    let receipt = publishing::publish(&app, &caller, event).await?;
    Ok(HttpResponse::Accepted().json(Receipt::from(receipt)))
}

/// Publish a batch
///
/// Commits all of the events or none. A batch holds at most 1,000 events and 16 MiB, and
/// makes at most 100,000 deliveries.
#[utoipa::path(
    post, path = "/v1/events/batch", tag = "Events", request_body = Batch,
    params((
        "Idempotency-Key" = Option<String>, Header, nullable = false, min_length = 1, max_length = 255,
        description = "Gives each event that has no key of its own one made from this and its index.",
    )),
    responses((status = 202, description = "Every event will be delivered.", body = Receipts)),
)]
async fn publish_batch(
    app: Data<App>,
    caller: Auth<Caller>,
    request: HttpRequest,
    body: JsonBody,
) -> HttpResult<HttpResponse> {
    let batch_key = idempotency_key(&request)?;
    let (events, _memory) = body.convert(&app.cpu, |body| parse_batch(body, batch_key)).await?;
    let receipts = publishing::publish_batch(&app, &caller, events).await?;
    let data = receipts.into_iter().map(Receipt::from).collect();
    Ok(HttpResponse::Accepted().json(Receipts { data }))
}

fn parse_batch(body: &JsonBody, batch_key: Option<String>) -> AppResult<Vec<Submission>> {
    let into_event = |(index, JsonObject(event)): (usize, JsonObject<EventRequest>)| {
        let key = batch_key.as_ref().map(|key| key_in_batch(key, index));
        event.into_event(key).map_err(|error: AppError| error.in_list_item("events", index))
    };
    body.parse::<Batch>()?.events.0.into_iter().enumerate().map(into_event).collect()
}

/// The first event takes the key itself, so that its reuse in another request is detected.
/// Keys are trimmed, so the leading space keeps the others from colliding with a client's.
fn key_in_batch(key: &str, index: usize) -> String {
    if index == 0 { key.to_owned() } else { format!(" {index} {key}") }
}
