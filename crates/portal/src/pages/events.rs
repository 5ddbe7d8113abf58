//! The list of events, with its search.

use std::collections::{BTreeMap, HashMap};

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

use super::catalog;
use crate::badges::Badge;
use crate::form::Form;
use crate::layout::Layout;
use crate::notice_names;
use crate::outcome::Outcome;
use crate::session::Session;
use crate::time_field::{TimeRange, read_range};

const FILTERS: [&str; 7] =
    ["outcome", "status", "event_type", "resource_type", "resource_id", "since", "until"];

#[derive(Deserialize)]
struct EventQuery {
    id: Option<String>,
    event_type: Option<String>,
    resource_type: Option<String>,
    resource_id: Option<String>,
    outcome: Option<Outcome>,
    /// Narrower than an outcome. The form does not offer it.
    status: Option<DeliveryStatus>,
    cursor: Option<String>,
}

#[derive(Template)]
#[template(path = "events.html")]
struct EventsPage<'a> {
    layout: &'a Layout,
    events: Page<Event>,
    /// How many of each event's deliveries had each outcome.
    outcomes: HashMap<EventId, BTreeMap<Outcome, i64>>,
    catalog: Vec<EventType>,
    /// Those in use, as a query string.
    filters: String,
    is_first_page: bool,
    form: Form,
}

impl EventsPage<'_> {
    fn badges(&self, event: &Event) -> Vec<Badge> {
        let Some(outcomes) = self.outcomes.get(&event.id) else {
            return vec![Outcome::Unsent.badge()];
        };
        let is_single = outcomes.values().sum::<i64>() == 1;
        let counted = |(outcome, count): (&Outcome, &i64)| match outcome.badge() {
            badge if is_single => badge,
            Badge { tone, label } => Badge::new(tone, format!("{count} {}", label.to_lowercase())),
        };
        outcomes.iter().map(counted).collect()
    }
}

pub async fn list(session: Session, query: QueryString) -> HttpResult<HttpResponse> {
    let Session { app, caller, layout, .. } = &session;
    let EventQuery { id, event_type, resource_type, resource_id, outcome, status, cursor } =
        query.parse()?;
    let mut form = Form::from_query(&query, &FILTERS);
    let (filters, is_first_page) = (form.to_query(), cursor.is_none());
    if let Some(id) = id {
        match find(&session, &id).await {
            Ok(found) => return Ok(session.redirect(&format!("/events/{found}"))),
            Err(error) => form = form.with("id", id).with_error(error)?,
        }
    }
    let events = match read_range(&form) {
        Ok(TimeRange { since, until }) => {
            let filter = EventFilter {
                event_type: event_type.as_deref().map(notice_names::real),
                resource_type,
                resource_id,
                webhook: None,
                statuses: outcome.map_or(Vec::from_iter(status), Outcome::statuses),
                is_unsent: outcome == Some(Outcome::Unsent),
                since,
                until,
            };
            let page = PageRequest { limit: Some(25), cursor };
            history::search_events(app, caller, &filter, &page).await?
        }
        Err(error) => {
            form = form.with_error(error)?;
            Page { items: Vec::new(), next_cursor: None }
        }
    };
    let outcomes = count_outcomes(&session, &events.items).await?;
    let catalog = catalog::event_types(&session).await?;
    session.render(&EventsPage { layout, events, outcomes, catalog, filters, is_first_page, form })
}

async fn count_outcomes(
    session: &Session,
    events: &[Event],
) -> AppResult<HashMap<EventId, BTreeMap<Outcome, i64>>> {
    let ids = Vec::from_iter(events.iter().map(|event| event.id));
    let mut outcomes = HashMap::<_, BTreeMap<_, _>>::new();
    for (event, status, count) in
        history::count_deliveries(&session.app, &session.caller, &ids).await?
    {
        *outcomes.entry(event).or_default().entry(Outcome::of(status)).or_default() += count;
    }
    Ok(outcomes)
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
