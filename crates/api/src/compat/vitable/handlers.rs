//! The handlers of Vitable's routes.

use actix_web::HttpRequest;
use actix_web::web::{Data, Json};
use cablegram_application::App;
use cablegram_application::access::Caller;
use cablegram_application::error::ErrorCode;
use cablegram_application::use_cases::history;
use cablegram_application::use_cases::pagination::PageRequest;
use cablegram_store::history::event_pages::EventCriteria;
use cablegram_store::history::summaries::DeliveryFilter;
use cablegram_web::{HttpResult, QueryString, path_id};

use super::requests::EventQuery;
use super::responses::{Deliveries, Delivery, Event, EventPage, OneEvent, Pagination};
use crate::compat::pagination;
use crate::http::Auth;

const MAX_DELIVERIES: i64 = 100;

/// List events
#[utoipa::path(
    get, path = "/v1/webhook-events", tag = "Vitable", params(EventQuery),
    responses((status = 200, description = "A page of events, newest first.", body = EventPage)),
)]
pub async fn vitable_list_events(
    app: Data<App>,
    caller: Auth<Caller>,
    query: QueryString,
) -> HttpResult<Json<EventPage>> {
    let query: EventQuery = query.parse()?;
    let page = pagination::page(query.page)?;
    let limit = pagination::limit(query.limit, 20)?;
    let criteria = EventCriteria::from(query);
    let offset = (page - 1).saturating_mul(limit);
    let history::EventPage { events, total } =
        history::events_by_offset(&app, &caller, &criteria, limit, offset).await?;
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
pub async fn vitable_get_event(
    app: Data<App>,
    caller: Auth<Caller>,
    request: HttpRequest,
) -> HttpResult<Json<OneEvent>> {
    let id = path_id(&request, "event_id", ErrorCode::EventNotFound)?;
    Ok(Json(OneEvent {
        data: Event::new(caller.org, history::get_event_metadata(&app, &caller, id).await?),
    }))
}

/// List an event's deliveries
#[utoipa::path(
    get, path = "/v1/webhook-events/{event_id}/deliveries", tag = "Vitable",
    responses((status = 200, description = "Up to 100 deliveries, newest first.", body = Deliveries)),
)]
pub async fn vitable_list_deliveries(
    app: Data<App>,
    caller: Auth<Caller>,
    request: HttpRequest,
) -> HttpResult<Json<Deliveries>> {
    let id = path_id(&request, "event_id", ErrorCode::EventNotFound)?;
    history::get_event_metadata(&app, &caller, id).await?;
    let filter = DeliveryFilter { event: Some(id), ..DeliveryFilter::default() };
    let page = PageRequest { limit: Some(MAX_DELIVERIES), cursor: None };
    let page = history::list_deliveries(&app, &caller, &filter, &page).await?;
    Ok(Json(Deliveries { data: page.items.into_iter().map(Delivery::from).collect() }))
}
