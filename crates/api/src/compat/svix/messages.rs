//! Reading and expunging messages, which are events.

use std::collections::VecDeque;

use actix_web::web::{Data, Json};
use actix_web::{HttpRequest, HttpResponse};
use cablegram_application::App;
use cablegram_application::access::Caller;
use cablegram_application::error::{AppResult, ErrorCode};
use cablegram_application::use_cases::history::{self, Found, PayloadReader};
use cablegram_application::use_cases::withdrawal;
use cablegram_core::id::{EventId, Kind, OfEvent};
use cablegram_core::scope::Scope::{EventsPublish, WebhooksRead};
use cablegram_store::history::events::Event;
use cablegram_store::history::listings::{EventConditions, ListedEvent};
use cablegram_store::keyset::{IdRange, Order};
use cablegram_web::{HttpResult, QueryString};
use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;
use utoipa::{IntoParams, ToSchema};

use super::pagination::{PageQuery, Paging, SvixList};
use super::request::{in_application, message_in_path};
use crate::compat::timestamp::Timestamp;
use crate::http::{Auth, Epoch, Routes, Warnings, endpoint, raw_json, streamed_json};

/// Stands for a payload or a response that was not asked for.
pub const NO_CONTENT: &str = "{}";
const EXPUNGED: &str = r#"{"expired":true}"#;

pub fn add_routes(routes: &mut Routes) {
    use ErrorCode::{EventNotFound, Overloaded};
    routes.add(in_application(endpoint!(svix_list_messages), WebhooksRead, &[Overloaded]));
    routes.add(in_application(
        endpoint!(svix_get_message),
        WebhooksRead,
        &[EventNotFound, Overloaded],
    ));
    routes.add(in_application(endpoint!(svix_expunge_message), EventsPublish, &[EventNotFound]));
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub struct ContentQuery {
    #[param(default = true)]
    with_content: Option<bool>,
}

pub fn with_content(query: &QueryString) -> AppResult<bool> {
    Ok(query.parse::<ContentQuery>()?.with_content.unwrap_or(true))
}

/// What lists of messages and of attempts can be narrowed by.
#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub struct MessageQuery {
    channel: Option<String>,
    #[param(value_type = Option<String>, format = DateTime)]
    before: Option<Epoch>,
    #[param(value_type = Option<String>, format = DateTime)]
    after: Option<Epoch>,
}

/// A request for one of those lists. `K` is the kind of id that it is sorted by.
pub fn parse_search<K: Kind>(query: &QueryString) -> AppResult<(Paging, IdRange, EventConditions)> {
    let paging = Paging::new(query, Order::Descending)?;
    let MessageQuery { channel, before, after } = query.parse()?;
    let range = paging.range::<K>()?.made_between(after.map(Into::into), before.map(Into::into));
    let event_types = query.list("event_types").map(str::to_owned).collect();
    Ok((paging, range, EventConditions { event_types, channel }))
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
#[schema(as = SvixMessage)]
pub struct Message {
    pub id: String,
    pub event_id: Option<String>,
    pub event_type: String,
    pub channels: Option<Vec<String>>,
    #[schema(value_type = Object)]
    pub payload: Box<RawValue>,
    pub timestamp: Timestamp,
}

impl Message {
    fn new(event: Event, payload: impl Into<Vec<u8>>) -> AppResult<Self> {
        Ok(Self {
            id: event.id.spelled(event.is_test),
            event_id: event.external_id,
            event_type: event.event_type,
            channels: Some(event.channels).filter(|channels| !channels.is_empty()),
            payload: raw_json(payload)?,
            timestamp: Timestamp::in_milliseconds(event.id.created_at()),
        })
    }
}

/// Turns events into messages, reading their payloads a few at a time if those are wanted.
pub struct Messages {
    events: VecDeque<ListedEvent>,
    payloads: Option<PayloadReader>,
}

impl Messages {
    pub async fn new(
        app: &App,
        caller: &Caller,
        events: VecDeque<ListedEvent>,
        with_content: bool,
    ) -> AppResult<Self> {
        let payloads =
            if with_content { Some(history::payload_reader(app, caller).await?) } else { None };
        Ok(Self { events, payloads })
    }

    pub async fn of_one(
        app: &App,
        caller: &Caller,
        event: Event,
        with_content: bool,
    ) -> AppResult<Message> {
        let events = VecDeque::from([ListedEvent { event, data_size: 0 }]);
        let message = Self::new(app, caller, events, with_content).await?.next().await?;
        Ok(message.ok_or(ErrorCode::EventNotFound)?)
    }

    pub async fn next(&mut self) -> AppResult<Option<Message>> {
        let Some(ListedEvent { event, data_size }) = self.events.pop_front() else {
            return Ok(None);
        };
        let payload = match &mut self.payloads {
            None => Some(NO_CONTENT.into()),
            Some(_) if event.is_expunged => None,
            Some(payloads) => {
                let upcoming = self.events.iter().map(|it| (it.event.id, it.data_size));
                payloads.read((event.id, data_size), upcoming).await?
            }
        };
        Message::new(event, payload.unwrap_or_else(|| EXPUNGED.into())).map(Some)
    }
}

/// List messages
#[utoipa::path(
    get, path = "/api/v1/app/{app_id}/msg", tag = "Svix",
    params(PageQuery, MessageQuery, ContentQuery, ("event_types" = Option<Vec<String>>, Query, nullable = false)),
    responses((status = 200, description = "A page, newest first.", body = SvixList<Message>)),
)]
async fn svix_list_messages(
    app: Data<App>,
    caller: Auth<Caller>,
    query: QueryString,
) -> HttpResult<HttpResponse> {
    let (paging, range, conditions) = parse_search::<OfEvent>(&query)?;
    let Found { mut rows, stopped_at } =
        history::list_events(&app, &caller, &conditions, range, paging.rows_to_fetch()).await?;
    let page: SvixList<Message> = paging.cut(&mut rows, |it| it.event.id.spelled(it.event.is_test));
    let page = paging.resume(page, stopped_at.map(EventId::from_uuid));
    let mut messages = Messages::new(&app, &caller, rows.into(), with_content(&query)?).await?;
    streamed_json(async move |json| json.list(page, async || messages.next().await).await).await
}

/// Get a message
#[utoipa::path(
    get, path = "/api/v1/app/{app_id}/msg/{msg_id}", tag = "Svix", params(ContentQuery),
    responses((status = 200, description = "The message.", body = Message)),
)]
async fn svix_get_message(
    app: Data<App>,
    caller: Auth<Caller>,
    request: HttpRequest,
    query: QueryString,
) -> HttpResult<Json<Message>> {
    let event = message_in_path(&app, &caller, &request).await?;
    Ok(Json(Messages::of_one(&app, &caller, event, with_content(&query)?).await?))
}

/// Expunge a message's payload
///
/// The message is not sent again, and its attempts lose their responses.
#[utoipa::path(
    delete, path = "/api/v1/app/{app_id}/msg/{msg_id}/content", tag = "Svix",
    responses((status = 204, description = "The payload is gone.")),
)]
async fn svix_expunge_message(
    app: Data<App>,
    caller: Auth<Caller>,
    request: HttpRequest,
) -> HttpResult<HttpResponse> {
    let message = message_in_path(&app, &caller, &request).await?;
    Warnings::of(&request).add(withdrawal::erase(&app, &caller, message.id).await?);
    Ok(HttpResponse::NoContent().finish())
}
