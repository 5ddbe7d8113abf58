//! The list of events, with its search.

use actix_web::HttpResponse;
use askama::Template;
use cablegram_application::error::{AppError, AppResult, ErrorCode};
use cablegram_application::use_cases::history::{self, EventFilter};
use cablegram_application::use_cases::pagination::{Page, PageRequest};
use cablegram_core::id::EventId;
use cablegram_core::status::DeliveryStatus;
use cablegram_store::catalog::EventType;
use cablegram_store::history::events::Event;
use cablegram_web::{HttpResult, QueryString};
use serde::Deserialize;
use url::form_urlencoded;

use super::catalog;
use crate::badges::HasBadge;
use crate::form::Form;
use crate::layout::Layout;
use crate::session::Session;

#[derive(Deserialize)]
struct EventQuery {
    id: Option<String>,
    event_type: Option<String>,
    resource_type: Option<String>,
    resource_id: Option<String>,
    status: Option<DeliveryStatus>,
    cursor: Option<String>,
}

#[derive(Template)]
#[template(path = "events.html")]
struct EventsPage<'a> {
    layout: &'a Layout,
    events: Page<Event>,
    catalog: Vec<EventType>,
    form: Form,
}

impl EventsPage<'_> {
    /// The filters that are in use, as a query string.
    fn filters(&self) -> String {
        let names = ["status", "event_type", "resource_type", "resource_id"];
        let pairs = names.into_iter().map(|name| (name, self.form.get(name)));
        let used = pairs.filter(|(_, value)| !value.is_empty());
        form_urlencoded::Serializer::new(String::new()).extend_pairs(used).finish()
    }
}

pub async fn list(session: Session, query: QueryString) -> HttpResult<HttpResponse> {
    let Session { app, caller, layout, .. } = &session;
    let EventQuery { id, event_type, resource_type, resource_id, status, cursor } =
        query.parse()?;
    let mut form = Form::default()
        .with("event_type", event_type.as_deref().unwrap_or_default())
        .with("resource_type", resource_type.as_deref().unwrap_or_default())
        .with("resource_id", resource_id.as_deref().unwrap_or_default())
        .with("status", status.map_or("", DeliveryStatus::as_str));
    if let Some(id) = id {
        match find(&session, &id).await {
            Ok(found) => return Ok(session.redirect(&format!("/events/{found}"))),
            Err(error) => form = form.with("id", id).with_error(error)?,
        }
    }
    let filter =
        EventFilter { event_type, resource_type, resource_id, status, ..EventFilter::default() };
    let events =
        history::search_events(app, caller, &filter, &PageRequest { limit: Some(25), cursor })
            .await?;
    session.render(&EventsPage {
        layout,
        events,
        catalog: catalog::event_types(&session).await?,
        form,
    })
}

async fn find(session: &Session, input: &str) -> AppResult<EventId> {
    let unknown = || {
        AppError::bad_field("id", "No event has this id. A request's webhook-id header holds one.")
    };
    let id = input.trim_matches('"').parse().map_err(|_| unknown())?;
    match history::get_event_metadata(&session.app, &session.caller, id).await {
        Err(error) if error.code() == ErrorCode::EventNotFound => Err(unknown()),
        found => found.map(|_| id),
    }
}
