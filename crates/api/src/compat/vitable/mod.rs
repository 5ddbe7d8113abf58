//! Vitable's `/v1/webhook-events`.

mod bodies;

use actix_web::HttpRequest;
use actix_web::web::{Data, Json};
use cablegram_core::scope::Scope;
use cablegram_store::history::event_pages::Criteria;
use cablegram_store::history::summaries::Selection;
use chrono::{DateTime, TimeDelta, Utc};
use serde::Deserialize;
use utoipa::IntoParams;

use self::bodies::{Deliveries, Delivery, Errors, Event, EventPage, OneEvent, Pagination};
use super::parameters;
use crate::access::Caller;
use crate::actions::browsing;
use crate::actions::paging::PageRequest;
use crate::app::App;
use crate::error::{ApiResult, Code};
use crate::http::{Epoch, QueryString, Routes, Saturating, endpoint, path_id};

const MOST_DELIVERIES: i64 = 100;

pub fn add_routes(routes: &mut Routes) {
    let scope = Scope::WebhooksRead;
    routes.add(endpoint!(vitable_list_events).needs(scope));
    routes.add(endpoint!(vitable_get_event).needs(scope).fails_with(&[Code::EventNotFound]));
    routes.add(endpoint!(vitable_list_deliveries).needs(scope).fails_with(&[Code::EventNotFound]));
    routes.shape_errors("/v1/webhook-events", &Errors);
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
struct EventQuery {
    /// A page past the end is empty.
    #[param(value_type = Option<i64>, minimum = 1, default = 1)]
    page: Option<Saturating>,
    #[param(value_type = Option<i64>, minimum = 1, maximum = 100, default = 20)]
    limit: Option<Saturating>,
    event_name: Option<String>,
    resource_type: Option<String>,
    resource_id: Option<String>,
    /// Events accepted at or after this time.
    #[param(value_type = Option<String>, format = DateTime)]
    created_after: Option<Epoch>,
    /// Events accepted at or before this time.
    #[param(value_type = Option<String>, format = DateTime)]
    created_before: Option<Epoch>,
}

/// Times are shown in whole seconds, so a whole second stands for all of itself.
fn just_after(Epoch(time): Epoch) -> DateTime<Utc> {
    time + TimeDelta::milliseconds(if time.timestamp_subsec_nanos() == 0 { 1000 } else { 1 })
}

/// List events
#[utoipa::path(
    get, path = "/v1/webhook-events", tag = "Vitable", params(EventQuery),
    responses((status = 200, description = "A page of events, newest first.", body = EventPage)),
)]
async fn vitable_list_events(
    app: Data<App>,
    caller: Caller,
    query: QueryString,
) -> ApiResult<Json<EventPage>> {
    let query: EventQuery = query.parse()?;
    let (page, limit) = (parameters::page(query.page)?, parameters::limit(query.limit, 20)?);
    let criteria = Criteria {
        event_type: query.event_name,
        resource_type: query.resource_type,
        resource_id: query.resource_id,
        from: query.created_after.map(Into::into),
        before: query.created_before.map(just_after),
    };
    let offset = (page - 1).saturating_mul(limit);
    let (events, total) = browsing::events(&app, &caller, &criteria, limit, offset).await?;
    Ok(Json(EventPage {
        data: events.into_iter().map(|event| Event::new(caller.org, event)).collect(),
        pagination: Pagination { page, limit, total, total_pages: (total + limit - 1) / limit },
    }))
}

/// Get an event
#[utoipa::path(
    get, path = "/v1/webhook-events/{event_id}", tag = "Vitable",
    responses((status = 200, description = "The event.", body = OneEvent)),
)]
async fn vitable_get_event(
    app: Data<App>,
    caller: Caller,
    request: HttpRequest,
) -> ApiResult<Json<OneEvent>> {
    let id = path_id(&request, "event_id", Code::EventNotFound)?;
    Ok(Json(OneEvent { data: Event::new(caller.org, browsing::event(&app, &caller, id).await?) }))
}

/// List an event's deliveries
#[utoipa::path(
    get, path = "/v1/webhook-events/{event_id}/deliveries", tag = "Vitable",
    responses((status = 200, description = "Up to 100 deliveries, newest first.", body = Deliveries)),
)]
async fn vitable_list_deliveries(
    app: Data<App>,
    caller: Caller,
    request: HttpRequest,
) -> ApiResult<Json<Deliveries>> {
    let id = path_id(&request, "event_id", Code::EventNotFound)?;
    browsing::event(&app, &caller, id).await?;
    let selection = Selection { event: Some(id), ..Selection::default() };
    let page = PageRequest { limit: Some(MOST_DELIVERIES), cursor: None };
    let page = browsing::deliveries(&app, &caller, &selection, &page).await?;
    Ok(Json(Deliveries { data: page.items.into_iter().map(Delivery::from).collect() }))
}
