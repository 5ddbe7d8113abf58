//! `POST /v1/events` and `POST /v1/events/batch`.

use std::time::Duration;

use actix_web::web::Data;
use actix_web::{HttpRequest, HttpResponse};
use cablegram_application::App;
use cablegram_application::access::{Access, Principal};
use cablegram_application::error::{AppResult, ErrorCode, Location};
use cablegram_application::use_cases::labels;
use cablegram_application::use_cases::publishing::{self, BatchOptions, Published, Submission};
use cablegram_core::event::{self, NewEvent};
use cablegram_core::id::EventId;
use cablegram_core::scope::Scope;
use cablegram_web::{BodyLimit, HttpResult};
use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;
use utoipa::ToSchema;

use crate::http::{
    AtMost, Auth, Endpoint, EndpointBuilder, Epoch, JsonBody, Routes, endpoint, idempotency_key,
    parse_object,
};
use crate::openapi::schemas;

const MAX_BATCH: usize = 1000;
/// A header, so that a repeat's body can equal the first's.
const NEW_EVENTS_HEADER: &str = "Cablegram-New-Events";

pub fn add_routes(routes: &mut Routes) {
    routes.add(for_publishers(endpoint!(publish_event)).body_limit(BodyLimit::EVENT));
    routes.add(for_publishers(endpoint!(publish_batch)).body_limit(BodyLimit::BATCH));
}

fn for_publishers(endpoint: EndpointBuilder) -> Endpoint {
    let errors = [
        ErrorCode::OrgRequired,
        ErrorCode::InvalidEventTypes,
        ErrorCode::WebhookNotFound,
        ErrorCode::IdempotencyConflict,
        ErrorCode::ExternalIdTaken,
        ErrorCode::Overloaded,
    ];
    endpoint
        .allows(Access::OrgOrOperator(Scope::EventsPublish))
        .without_rate_limit()
        .fails_with(&errors)
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(as = NewEvent, examples(json!({
    "event_type": "Invoice.Paid",
    "data": {"invoice_id": "inv_1042", "amount": 250},
})))]
struct EventRequest<'a> {
    /// The id or `external_id` of its org, in place of the `Cablegram-Org` header. An org's key may
    /// name only its own.
    org: Option<String>,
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
    events: AtMost<&'a RawValue, MAX_BATCH>,
    /// With `false`, an event that is refused is listed in `refused`, and the others are stored.
    #[schema(default = true)]
    atomic: Option<bool>,
    /// For how many seconds the events' idempotency keys are kept.
    #[schema(default = 86_400, minimum = 86_400, maximum = 2_592_000)]
    idempotency_ttl: Option<u32>,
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
    /// In the order of the events, leaving out those that were refused.
    data: Vec<Receipt>,
    /// Present if `atomic` was `false`.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    refused: Option<Vec<RefusedEvent>>,
}

#[derive(Serialize, ToSchema)]
struct RefusedEvent {
    /// Its place in `events`, from 0.
    index: usize,
    /// As in an error, or `validation_error`.
    #[schema(example = "org_not_found")]
    code: &'static str,
    message: String,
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
        Ok(Submission { event, labels, org: self.org.map(|org| org.trim().to_owned()) })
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
    responses((status = 202, description = "The event will be delivered.", body = Receipt,
        headers(("Cablegram-New-Events" = u32, description = "How many of the events were not repeats.")))),
)]
async fn publish_event(
    app: Data<App>,
    principal: Auth<Principal>,
    request: HttpRequest,
    body: JsonBody,
) -> HttpResult<HttpResponse> {
    let key = idempotency_key(&request);
    let parse = move |body: &JsonBody| body.parse::<EventRequest>()?.into_event(key?);
    let (event, _memory) = body.convert(&app.cpu, parse).await?;
    let Published { receipt, is_new } = publishing::publish(&app, &principal, event).await?;
    Ok(accepted(is_new.into(), Receipt::from(receipt)))
}

/// Publish a batch
///
/// Commits all of the events or none, even across orgs, unless `atomic` is `false`. A batch holds at
/// most 1,000 events and 16 MiB, and makes at most 100,000 deliveries.
#[utoipa::path(
    post, path = "/v1/events/batch", tag = "Events", request_body = Batch,
    params((
        "Idempotency-Key" = Option<String>, Header, nullable = false, min_length = 1, max_length = 255,
        description = "Gives each event that has no key of its own one made from this and its index.",
    )),
    responses((status = 202, description = "Each event with a receipt will be delivered.", body = Receipts,
        headers(("Cablegram-New-Events" = u32, description = "How many of the events were not repeats.")))),
)]
async fn publish_batch(
    app: Data<App>,
    principal: Auth<Principal>,
    request: HttpRequest,
    body: JsonBody,
) -> HttpResult<HttpResponse> {
    let batch_key = idempotency_key(&request)?;
    let ((events, options), _memory) =
        body.convert(&app.cpu, |body| parse_batch(body, batch_key)).await?;
    let mut receipts = Receipts { data: Vec::new(), refused: (!options.is_atomic).then(Vec::new) };
    let mut new_count = 0;
    let outcomes = publishing::publish_batch(&app, &principal, events, options).await?;
    for (index, outcome) in outcomes.into_iter().enumerate() {
        match outcome {
            Ok(Published { receipt, is_new }) => {
                receipts.data.push(receipt.into());
                new_count += usize::from(is_new);
            }
            Err(error) => {
                let (code, message) = (error.code().as_str(), error.to_string());
                receipts.refused.get_or_insert_default().push(RefusedEvent {
                    index,
                    code,
                    message,
                });
            }
        }
    }
    Ok(accepted(new_count, receipts))
}

fn accepted(new_count: usize, body: impl Serialize) -> HttpResponse {
    HttpResponse::Accepted().insert_header((NEW_EVENTS_HEADER, new_count)).json(body)
}

fn parse_batch(
    body: &JsonBody,
    batch_key: Option<String>,
) -> AppResult<(Vec<AppResult<Submission>>, BatchOptions)> {
    let Batch { events: AtMost(events), atomic, idempotency_ttl } = body.parse()?;
    let into_event = |(index, json): (usize, &RawValue)| {
        let key = batch_key.as_ref().map(|key| key_in_batch(key, index));
        parse_object::<EventRequest>(json.get())?.into_event(key)
    };
    let options = BatchOptions {
        is_atomic: atomic.unwrap_or(true),
        key_lifetime: idempotency_ttl.map(|seconds| Duration::from_secs(seconds.into())),
    };
    Ok((events.into_iter().enumerate().map(into_event).collect(), options))
}

/// The first event takes the key itself, so that its reuse in another request is detected.
/// Keys are trimmed, so the leading space keeps the others from colliding with a client's.
fn key_in_batch(key: &str, index: usize) -> String {
    if index == 0 { key.to_owned() } else { format!(" {index} {key}") }
}
