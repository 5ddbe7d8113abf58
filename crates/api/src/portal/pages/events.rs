//! The list of events with its search, and the story of one event.

use actix_web::HttpResponse;
use askama::Template;
use cablegram_core::id::{EventId, WebhookId};
use cablegram_core::status::DeliveryStatus;
use cablegram_store::catalog::EventType;
use cablegram_store::history::attempts::Attempt;
use cablegram_store::history::events::Event;
use cablegram_store::webhooks::Webhook;
use serde::Deserialize;

use super::catalog;
use crate::actions::history::{self, EventFilter, EventStory};
use crate::actions::paging::{Page, PageRequest};
use crate::actions::webhooks;
use crate::error::{ApiError, ApiResult, Code};
use crate::http::{QueryString, path_id};
use crate::portal::advice::advice;
use crate::portal::form::Form;
use crate::portal::json_text::indent;
use crate::portal::page::Frame;
use crate::portal::session::Visitor;
use crate::portal::words::{Badged, WebhookWords};

#[derive(Deserialize)]
struct View {
    id: Option<String>,
    event_type: Option<String>,
    status: Option<DeliveryStatus>,
    cursor: Option<String>,
}

#[derive(Template)]
#[template(path = "events.html")]
struct EventsPage<'a> {
    frame: &'a Frame,
    events: Page<Event>,
    catalog: Vec<EventType>,
    form: Form,
}

#[derive(Template)]
#[template(path = "event.html")]
struct EventPage<'a> {
    frame: &'a Frame,
    story: EventStory,
    webhooks: Vec<Webhook>,
}

impl EventPage<'_> {
    /// None for one that is archived.
    fn webhook(&self, id: &WebhookId) -> Option<&Webhook> {
        self.webhooks.iter().find(|webhook| webhook.id == *id)
    }

    fn advice(&self, attempts: &[Attempt]) -> Option<&'static str> {
        attempts.last().and_then(advice)
    }

    fn payload(&self) -> String {
        indent(&String::from_utf8_lossy(&self.story.data))
    }
}

pub async fn list(visitor: Visitor, query: QueryString) -> ApiResult<HttpResponse> {
    let Visitor { app, caller, frame, .. } = &visitor;
    let View { id, event_type, status, cursor } = query.parse()?;
    let mut form = Form::default()
        .with("event_type", event_type.as_deref().unwrap_or_default())
        .with("status", status.map_or("", DeliveryStatus::as_str));
    if let Some(id) = id {
        match find(&visitor, &id).await {
            Ok(found) => return Ok(visitor.go_to(&format!("/events/{found}"))),
            Err(error) => form = form.with("id", id).refused(error)?,
        }
    }
    let filter = EventFilter { event_type, status, ..EventFilter::default() };
    let events =
        history::search_events(app, caller, &filter, &PageRequest { limit: Some(25), cursor })
            .await?;
    visitor.show(&EventsPage { frame, events, catalog: catalog::event_types(app).await?, form })
}

async fn find(visitor: &Visitor, typed: &str) -> ApiResult<EventId> {
    let unknown = || {
        ApiError::bad_field("id", "No event has this id. A request's webhook-id header holds one.")
    };
    let id = typed.trim_matches('"').parse().map_err(|_| unknown())?;
    match history::event(&visitor.app, &visitor.caller, id).await {
        Err(error) if error.code() == Code::EventNotFound => Err(unknown()),
        found => found.map(|_| id),
    }
}

pub async fn show(visitor: Visitor) -> ApiResult<HttpResponse> {
    let Visitor { app, caller, frame, request, .. } = &visitor;
    let story =
        history::event(app, caller, path_id(request, "event_id", Code::EventNotFound)?).await?;
    visitor.show(&EventPage { frame, story, webhooks: webhooks::list(app, caller).await? })
}
