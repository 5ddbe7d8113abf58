//! Creating messages: the caller's own, and examples.

use actix_web::web::{Data, Json};
use actix_web::{HttpRequest, HttpResponse};
use cablegram_application::App;
use cablegram_application::access::{Caller, Operator, Principal};
use cablegram_application::error::{AppError, AppResult, ErrorCode};
use cablegram_application::use_cases::publishing::{self, Submission};
use cablegram_application::use_cases::{catalog, history, labels};
use cablegram_core::event::NewEvent;
use cablegram_core::scope::Scope::{EventsPublish, WebhooksRead};
use cablegram_web::{BodyLimit, HttpResult, QueryString};
use serde::Deserialize;
use serde_json::value::RawValue;
use utoipa::ToSchema;

use super::applications::{ApplicationIn, existing_or_inline};
use super::fields::{check_not_empty, check_uid};
use super::messages::{ContentQuery, Message, Messages, NO_CONTENT, with_content};
use super::request::{endpoint_in_path, in_application};
use crate::compat::timestamp::Timestamp;
use crate::http::{Auth, Epoch, JsonBody, JsonObject, Routes, endpoint, idempotency_key, raw_json};

/// Its example needs no entry in the catalog.
const PING_TYPE: &str = "svix.ping";
const PING_PAYLOAD: &str = r#"{"success": true}"#;

pub fn add_busiest_route(routes: &mut Routes) {
    let errors = [ErrorCode::ExternalIdTaken, ErrorCode::InvalidEventTypes, ErrorCode::Overloaded];
    let route = in_application(endpoint!(svix_create_message), EventsPublish, &errors);
    routes.add(route.without_rate_limit().body_limit(BodyLimit::EVENT));
}

pub fn add_routes(routes: &mut Routes) {
    let errors = [ErrorCode::WebhookNotFound, ErrorCode::EventTypeNotFound, ErrorCode::Overloaded];
    routes.add(in_application(endpoint!(svix_send_example), EventsPublish, &errors));
}

#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
#[schema(examples(json!({"eventType": "Invoice.Paid", "payload": {"invoice_id": "inv_1042"}})))]
struct SvixMessageIn<'a> {
    /// It need not be in the catalog, and no schema is applied.
    event_type: String,
    #[serde(borrow, alias = "data")]
    #[schema(value_type = Object)]
    payload: &'a RawValue,
    /// While the message is in history, another with the same gets 409.
    event_id: Option<String>,
    channels: Option<Vec<String>>,
    #[schema(value_type = Option<Timestamp>)]
    deliver_at: Option<Epoch>,
    /// Created if the path names no application.
    #[schema(value_type = Option<ApplicationIn>)]
    application: Option<JsonObject<ApplicationIn>>,
    #[schema(value_type = Option<SvixTransformations>)]
    transformations_params: Option<JsonObject<SvixTransformations>>,
}

#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct SvixTransformations {
    /// The text of a JSON object, which is sent in place of `payload`.
    raw_payload: Option<String>,
}

#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
#[schema(examples(json!({"eventType": "svix.ping"})))]
struct SvixExampleIn {
    event_type: String,
    /// By default, the type's example.
    #[schema(value_type = Option<Object>)]
    payload: Option<Box<RawValue>>,
}

/// An event to publish, and the payload for the response.
struct Draft {
    submission: Submission,
    echo: Box<RawValue>,
}

impl SvixMessageIn<'_> {
    fn into_draft(self, with_content: bool) -> AppResult<Draft> {
        check_uid("eventId", self.event_id.as_deref(), "msg_")?;
        check_not_empty("channels", self.channels.as_ref())?;
        let raw_payload = self.transformations_params.and_then(|it| it.0.raw_payload);
        let payload = match &raw_payload {
            Some(text) => serde_json::from_str(text).map_err(|_| {
                AppError::bad_field("transformationsParams", "rawPayload must be a JSON object")
            })?,
            None => self.payload,
        };
        let event = NewEvent::new(self.event_type, publishing::parse_payload("payload", payload)?);
        let event = NewEvent { deliver_at: self.deliver_at.map(Into::into), ..event };
        let labels = labels::of_event(self.event_id.as_deref(), self.channels.unwrap_or_default())?;
        let echo = if with_content { payload.to_owned() } else { raw_json(NO_CONTENT)? };
        Ok(Draft { submission: Submission { event, labels, org: None }, echo })
    }
}

/// As at Svix, a repeated `Idempotency-Key` gets the first message, whatever the body is now.
async fn publish(
    app: &App,
    caller: &Caller,
    request: &HttpRequest,
    Draft { mut submission, echo }: Draft,
    with_content: bool,
) -> AppResult<Message> {
    // A native key is trimmed, so with the space none can equal this one.
    let key = idempotency_key(request)?.map(|key| format!(" svix {key}"));
    submission.event.idempotency_key.clone_from(&key);
    let labels = submission.labels.as_deref().cloned().unwrap_or_default();
    let receipt = match (publishing::publish_uncataloged(app, caller, submission).await, key) {
        (Err(error), Some(key)) if error.code() == ErrorCode::IdempotencyConflict => {
            return Box::pin(first_message(app, caller, &key, with_content)).await?.ok_or(error);
        }
        (receipt, _) => receipt?,
    };
    Ok(Message {
        id: receipt.event_id.to_string(),
        event_id: labels.external_id,
        event_type: receipt.event_type,
        channels: Some(labels.channels).filter(|channels| !channels.is_empty()),
        payload: echo,
        timestamp: Timestamp::in_milliseconds(receipt.event_id.created_at()),
    })
}

async fn first_message(
    app: &App,
    caller: &Caller,
    key: &str,
    with_content: bool,
) -> AppResult<Option<Message>> {
    let Some(id) = publishing::event_with_key(app, caller, key).await? else { return Ok(None) };
    let event = history::find_event(app, caller, id).await?;
    let with_content = with_content && caller.scopes.contains(WebhooksRead);
    Messages::of_one(app, caller, event, with_content).await.map(Some)
}

/// Create a message
#[utoipa::path(
    post, path = "/api/v1/app/{app_id}/msg", tag = "Svix", request_body = SvixMessageIn,
    params(ContentQuery),
    responses((status = 202, description = "The message is on disk, and will be delivered.", body = Message)),
)]
async fn svix_create_message(
    app: Data<App>,
    principal: Auth<Principal>,
    request: HttpRequest,
    query: QueryString,
    body: JsonBody,
) -> HttpResult<HttpResponse> {
    let with_content = with_content(&query)?;
    let parse = move |body: &JsonBody| {
        let mut message: SvixMessageIn = body.parse()?;
        Ok((message.application.take().map(|it| it.0), message.into_draft(with_content)?))
    };
    let ((application, draft), _memory) = body.convert(&app.cpu, parse).await?;
    let caller = existing_or_inline(&app, *principal, &request, application).await?;
    Ok(HttpResponse::Accepted().json(publish(&app, &caller, &request, draft, with_content).await?))
}

/// Send an example to an endpoint
#[utoipa::path(
    post, path = "/api/v1/app/{app_id}/endpoint/{endpoint_id}/send-example", tag = "Svix",
    request_body = SvixExampleIn,
    responses((status = 200, description = "The message, without its payload.", body = Message)),
)]
async fn svix_send_example(
    app: Data<App>,
    operator: Auth<Operator>,
    caller: Auth<Caller>,
    request: HttpRequest,
    body: JsonBody,
) -> HttpResult<Json<Message>> {
    let target = Some(endpoint_in_path(&app, &caller, &request).await?.id);
    let SvixExampleIn { event_type, payload } = body.parse()?;
    let payload = match payload {
        Some(payload) => payload,
        None if event_type == PING_TYPE => raw_json(PING_PAYLOAD)?,
        None => example_of(&app, &operator, &event_type).await?,
    };
    let event = NewEvent::new(event_type, publishing::parse_payload("payload", &payload)?);
    let submission = Submission::new(NewEvent { target, ..event });
    let draft = Draft { submission, echo: raw_json(NO_CONTENT)? };
    Ok(Json(publish(&app, &caller, &request, draft, false).await?))
}

async fn example_of(app: &App, operator: &Operator, name: &str) -> AppResult<Box<RawValue>> {
    let event_type = catalog::get(app, operator, name).await?;
    let in_schema = || Some(catalog::first_example(event_type.schema.as_deref()?)?.get());
    let example = event_type.example.as_deref().or_else(in_schema);
    raw_json(example.ok_or_else(|| AppError::bad_field("eventType", "Its schema has no example"))?)
}
