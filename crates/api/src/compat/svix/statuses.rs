//! How messages stand at endpoints: deliveries, listed by either of the two.

use std::collections::HashMap;

use actix_web::web::Data;
use actix_web::{HttpRequest, HttpResponse};
use cablegram_application::App;
use cablegram_application::access::Caller;
use cablegram_application::error::{AppError, AppResult, ErrorCode, Location, ValidationKind};
use cablegram_application::use_cases::history::{self, Found};
use cablegram_application::use_cases::webhooks;
use cablegram_core::id::{DeliveryId, OfDelivery, OfWebhook};
use cablegram_core::scope::Scope::WebhooksRead;
use cablegram_core::status::DeliveryStatus;
use cablegram_store::keyset::Order;
use cablegram_web::{HttpResult, QueryString};
use chrono::{DateTime, Utc};
use serde::{Deserialize, Serialize};
use strum::VariantArray;
use utoipa::{IntoParams, ToSchema};

use super::endpoint_bodies::Endpoint;
use super::messages::{ContentQuery, Message, MessageQuery, Messages, parse_search, with_content};
use super::pagination::{PageQuery, Paging, SvixList};
use super::request::{endpoint_in_path, in_application, message_in_path};
use crate::compat::timestamp::Timestamp;
use crate::http::{Auth, Routes, endpoint, streamed_json};

pub fn add_routes(routes: &mut Routes) {
    use ErrorCode::{EventNotFound, Overloaded, WebhookNotFound};
    routes.add(in_application(
        endpoint!(svix_list_endpoint_messages),
        WebhooksRead,
        &[WebhookNotFound, Overloaded],
    ));
    routes.add(in_application(
        endpoint!(svix_list_message_endpoints),
        WebhooksRead,
        &[EventNotFound, Overloaded],
    ));
}

/// The discriminant is Svix's number for it.
#[derive(Clone, Copy, PartialEq, Eq, strum::IntoStaticStr, VariantArray)]
#[strum(serialize_all = "lowercase")]
pub enum Status {
    Success = 0,
    Pending = 1,
    Fail = 2,
    Sending = 3,
}

impl From<DeliveryStatus> for Status {
    fn from(status: DeliveryStatus) -> Self {
        use DeliveryStatus::*;
        match status {
            Succeeded => Self::Success,
            Queued => Self::Pending,
            Sending | Retrying => Self::Sending,
            Failed | Exhausted | Blocked | Cancelled => Self::Fail,
        }
    }
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub struct StatusQuery {
    /// 0 is success, 1 pending, 2 fail and 3 sending.
    #[param(maximum = 3)]
    status: Option<u8>,
}

pub fn wanted_status(query: &QueryString) -> AppResult<Option<Status>> {
    let parse = |number| {
        Status::VARIANTS.iter().copied().find(|status| *status as u8 == number).ok_or_else(|| {
            AppError::invalid(
                Location::query("status"),
                ValidationKind::ValueError,
                "Must be 0 to 3",
            )
        })
    };
    query.parse::<StatusQuery>()?.status.map(parse).transpose()
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct SvixProgress {
    /// 0 is success, 1 pending, 2 fail and 3 sending.
    status: u8,
    status_text: &'static str,
    next_attempt: Option<Timestamp>,
}

impl SvixProgress {
    fn new(status: DeliveryStatus, next_attempt_at: Option<DateTime<Utc>>) -> Self {
        let (status, next_attempt) =
            (Status::from(status), next_attempt_at.map(Timestamp::in_milliseconds));
        Self { status: status as u8, status_text: status.into(), next_attempt }
    }
}

#[derive(Serialize, ToSchema)]
struct SvixEndpointMessage {
    #[serde(flatten)]
    message: Message,
    #[serde(flatten)]
    progress: SvixProgress,
}

#[derive(Serialize, ToSchema)]
struct SvixMessageEndpoint {
    #[serde(flatten)]
    endpoint: Endpoint,
    #[serde(flatten)]
    progress: SvixProgress,
}

/// List an endpoint's messages
#[utoipa::path(
    get, path = "/api/v1/app/{app_id}/endpoint/{endpoint_id}/msg", tag = "Svix",
    params(
        PageQuery, MessageQuery, StatusQuery, ContentQuery,
        ("event_types" = Option<Vec<String>>, Query, nullable = false),
    ),
    responses((status = 200, description = "A page, newest first.", body = SvixList<SvixEndpointMessage>)),
)]
async fn svix_list_endpoint_messages(
    app: Data<App>,
    caller: Auth<Caller>,
    request: HttpRequest,
    query: QueryString,
) -> HttpResult<HttpResponse> {
    let webhook = endpoint_in_path(&app, &caller, &request).await?.id;
    let (paging, range, conditions) = parse_search::<OfDelivery>(&query)?;
    let wanted = wanted_status(&query)?;
    let mut statuses = DeliveryStatus::ALL.to_vec();
    statuses.retain(|status| wanted.is_none_or(|wanted| wanted == (*status).into()));
    let (search, limit) = ((&statuses[..], &conditions), paging.rows_to_fetch());
    let Found { mut rows, stopped_at } =
        history::list_deliveries_to(&app, &caller, webhook, search, range, limit).await?;

    let page: SvixList<SvixEndpointMessage> =
        paging.cut(&mut rows, |row| DeliveryId::from_uuid(row.id).to_string());
    let page = paging.resume(page, stopped_at.map(DeliveryId::from_uuid));
    let (events, progress): (_, Vec<_>) = rows
        .into_iter()
        .map(|row| (row.event, SvixProgress::new(row.status, row.next_attempt_at)))
        .unzip();
    let mut messages = Messages::new(&app, &caller, events, with_content(&query)?).await?;
    let mut progress = progress.into_iter();
    let next = async move || {
        let pair = messages.next().await?.zip(progress.next());
        Ok(pair.map(|(message, progress)| SvixEndpointMessage { message, progress }))
    };
    streamed_json(async |json| json.list(page, next).await).await
}

/// List a message's endpoints
#[utoipa::path(
    get, path = "/api/v1/app/{app_id}/msg/{msg_id}/endpoint", tag = "Svix", params(PageQuery),
    responses((status = 200, description = "A page, oldest first.", body = SvixList<SvixMessageEndpoint>)),
)]
async fn svix_list_message_endpoints(
    app: Data<App>,
    caller: Auth<Caller>,
    request: HttpRequest,
    query: QueryString,
) -> HttpResult<HttpResponse> {
    let event = message_in_path(&app, &caller, &request).await?.id;
    let paging = Paging::new(&query, Order::Ascending)?;
    let deliveries = history::list_deliveries_of(&app, &caller, event).await?;
    let mut deliveries = paging.range::<OfWebhook>()?.select(deliveries, |it| it.webhook_id.uuid());
    let page: SvixList<SvixMessageEndpoint> =
        paging.cut(&mut deliveries, |it| it.webhook_id.to_string());

    let ids = deliveries.iter().map(|delivery| delivery.webhook_id).collect();
    let mut list = webhooks::list_of(&app, &caller, ids).await?;
    let deliveries: HashMap<_, _> = deliveries.into_iter().map(|it| (it.webhook_id, it)).collect();
    let next = async move || {
        Ok(list.next().await?.and_then(|webhook| {
            let delivery = deliveries.get(&webhook.id)?;
            let progress = SvixProgress::new(delivery.status, delivery.next_attempt_at);
            Some(SvixMessageEndpoint { endpoint: webhook.into(), progress })
        }))
    };
    streamed_json(async |json| json.list(page, next).await).await
}
