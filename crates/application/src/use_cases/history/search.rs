//! Searching events and deliveries.

use std::ops::Range;

use cablegram_core::id::{DeliveryId, EventId, WebhookId};
use cablegram_core::scope::Scope;
use cablegram_core::status::DeliveryStatus;
use cablegram_store::Store;
use cablegram_store::history::deliveries;
use cablegram_store::history::event_pages::{self, EventCriteria};
use cablegram_store::history::event_search::{self, EventSearch, MAX_TYPES};
use cablegram_store::history::events::Event;
use cablegram_store::history::summaries::{self, DeliveryFilter, DeliverySummary};
use cablegram_store::history::windows::Candidates;
use cablegram_store::webhooks::DeliveryMode;
use chrono::{DateTime, TimeDelta, Utc};
use uuid::Uuid;

use super::windows::{Found, search_in_windows};
use crate::access::Caller;
use crate::app::App;
use crate::error::{AppError, AppResult, ErrorCode, Location, ValidationKind};
use crate::use_cases::pagination::{Page, PageRequest};
use crate::use_cases::{text, webhooks};

/// Counting further would make a page slower as history grows.
const MAX_COUNTED: i64 = 10_000;

pub struct EventPage {
    pub events: Vec<Event>,
    /// How many events match, counted up to 10,000.
    pub total: i64,
}

#[derive(Default)]
pub struct EventFilter {
    /// `*` stands for any text.
    pub event_type: Option<String>,
    pub resource_type: Option<String>,
    pub resource_id: Option<String>,
    pub webhook: Option<WebhookId>,
    /// Matches events with a delivery in one of these.
    pub statuses: Vec<DeliveryStatus>,
    /// Matches events with no delivery.
    pub is_unsent: bool,
    pub since: Option<DateTime<Utc>>,
    /// Inclusive, to the end of that second.
    pub until: Option<DateTime<Utc>>,
}

impl EventFilter {
    /// `None` if an index, or the queue, leads straight to the matches.
    fn candidates(&self) -> Option<Candidates> {
        let tests_events = self.event_type.is_some() || self.resource_type.is_some();
        let all = self.webhook.map_or(Candidates::All, Candidates::OfWebhook);
        match self.statuses.as_slice() {
            _ if self.resource_id.is_some() => None,
            _ if self.is_unsent => Some(all),
            [] => self.webhook.filter(|_| tests_events).map(Candidates::OfWebhook),
            statuses if statuses.contains(&DeliveryStatus::Succeeded) => Some(all),
            statuses if statuses.iter().all(|status| status.is_open()) => None,
            _ if self.webhook.is_none() && !tests_events => None,
            [ending] => Some(Candidates::EndedAs(*ending)),
            _ => Some(all),
        }
    }

    /// `None` for every type.
    async fn event_types(&self, app: &App, caller: &Caller) -> AppResult<Option<Vec<String>>> {
        let pattern = match self.event_type.as_deref() {
            None | Some("*") => return Ok(None),
            Some(name) if !name.contains('*') => return Ok(Some(vec![name.to_owned()])),
            Some(pattern) => pattern,
        };
        let invalid = |message: String| {
            AppError::invalid(Location::query("event_type"), ValidationKind::ValueError, message)
        };
        text::check_short_text("event_type", pattern).map_err(|it| invalid(it.message().into()))?;
        let store = app.db.share_of(caller.org);
        let types = event_search::types_matching(&store, caller.org, pattern).await?;
        let too_many =
            || invalid(format!("More than {MAX_TYPES} types begin like this, which is the limit"));
        types.ok_or_else(too_many).map(Some)
    }
}

/// `None` if an index, or the queue, leads straight to the matches.
fn candidates(filter: &DeliveryFilter) -> Option<Candidates> {
    let scans = match filter.statuses.as_slice() {
        _ if filter.id.is_some() || filter.event.is_some() => false,
        [] => filter.subscriber.is_some(),
        [DeliveryStatus::Succeeded] => filter.mode != Some(DeliveryMode::Pull),
        _ => false,
    };
    scans.then(|| {
        filter.webhook.or(filter.subscriber).map_or(Candidates::All, Candidates::OfWebhook)
    })
}

/// Newest first.
pub async fn search_events(
    app: &App,
    caller: &Caller,
    filter: &EventFilter,
    page: &PageRequest,
) -> AppResult<Page<Event>> {
    caller.require(Scope::WebhooksRead)?;
    if let Some(webhook) = filter.webhook {
        webhooks::get_including_archived(app, caller, webhook).await?;
    }
    let first_at = |time| EventId::first_at(time).uuid();
    let end = filter.until.map_or(Uuid::max(), |until| first_at(until + TimeDelta::seconds(1)));
    let start = filter.since.map_or(Uuid::nil(), first_at);
    let event_types = filter.event_types(app, caller).await?;
    if event_types.as_ref().is_some_and(Vec::is_empty) {
        return Ok(Page { items: Vec::new(), next_cursor: None });
    }
    let whole = EventSearch {
        event_types: event_types.as_deref(),
        resource_type: filter.resource_type.as_deref(),
        resource_id: filter.resource_id.as_deref(),
        hides_held_back: !caller.sees_held_back_events(),
        webhook: filter.webhook,
        statuses: &filter.statuses,
        is_unsent: filter.is_unsent,
        accepted: (start, end),
        from: start,
        before: end,
    };
    let (end, candidates) = match whole.is_by_delivery() {
        true => (Uuid::max(), filter.candidates()),
        false if whole.tests_deliveries() => (end, Some(Candidates::All)),
        false => (end, filter.candidates()),
    };
    let ids = start..page.position()?.map_or(end, |position: Uuid| Ord::min(position, end));
    let search = async |store: &Store, ids: Range<Uuid>, limit| {
        let window = EventSearch { from: ids.start, before: ids.end, ..whole };
        event_search::search(store, caller.org, &window, limit).await
    };
    let Found { rows, stopped_at } =
        search_in_windows(app, caller.org, candidates, ids, page.rows_to_fetch(), search).await?;
    let Page { items, next_cursor } =
        page.paginate(rows, |hit| hit.position).or_resume_at(stopped_at);
    Ok(Page { items: items.into_iter().map(|hit| hit.event).collect(), next_cursor })
}

/// How many deliveries of each event are in each status.
pub async fn count_deliveries(
    app: &App,
    caller: &Caller,
    events: &[EventId],
) -> AppResult<Vec<(EventId, DeliveryStatus, i64)>> {
    caller.require(Scope::WebhooksRead)?;
    Ok(deliveries::count_by_status(&app.db.share_of(caller.org), caller.org, events).await?)
}

/// Newest first.
pub async fn list_deliveries(
    app: &App,
    caller: &Caller,
    filter: &DeliveryFilter,
    page: &PageRequest,
) -> AppResult<Page<DeliverySummary>> {
    caller.require(Scope::WebhooksRead)?;
    let ids = Uuid::nil()..page.position()?.map_or(Uuid::max(), DeliveryId::uuid);
    let search = async |store: &Store, ids: Range<Uuid>, limit| {
        let filter =
            DeliveryFilter { from: Some(DeliveryId::from_uuid(ids.start)), ..filter.clone() };
        summaries::list(store, caller.org, &filter, Some(DeliveryId::from_uuid(ids.end)), limit)
            .await
    };
    let Found { rows, stopped_at } =
        search_in_windows(app, caller.org, candidates(filter), ids, page.rows_to_fetch(), search)
            .await?;
    let page = page.paginate(rows, |summary| summary.delivery.id);
    Ok(page.or_resume_at(stopped_at.map(DeliveryId::from_uuid)))
}

pub async fn get_delivery(
    app: &App,
    caller: &Caller,
    id: DeliveryId,
) -> AppResult<DeliverySummary> {
    let filter = DeliveryFilter { id: Some(id), ..DeliveryFilter::default() };
    let mut page = list_deliveries(app, caller, &filter, &PageRequest::default()).await?;
    Ok(page.items.pop().ok_or(ErrorCode::DeliveryNotFound)?)
}

/// Newest first, with offset pagination.
pub async fn events_by_offset(
    app: &App,
    caller: &Caller,
    criteria: &EventCriteria,
    limit: i64,
    offset: i64,
) -> AppResult<EventPage> {
    caller.require(Scope::WebhooksRead)?;
    let events =
        event_pages::page(&app.db.share_of(caller.org), caller.org, criteria, limit, offset)
            .await?;
    let total =
        event_pages::count(&app.db.share_of(caller.org), caller.org, criteria, MAX_COUNTED).await?;
    Ok(EventPage { events, total })
}
