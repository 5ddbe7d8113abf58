//! Reading events, deliveries and attempts. An archived webhook's history stays readable.

use cablegram_core::id::{EventId, WebhookId};
use cablegram_core::scope::Scope;
use cablegram_core::status::DeliveryStatus;
use cablegram_store::history::attempts::{self, Attempt, AttemptWithEvent};
use cablegram_store::history::deliveries::{self, Delivery};
use cablegram_store::history::events::{self, Event, Search};
use chrono::{DateTime, TimeDelta, Utc};
use uuid::Uuid;

use super::paging::{Page, PageRequest, page_size};
use super::webhooks;
use crate::access::Caller;
use crate::app::App;
use crate::error::{ApiResult, Code};

pub struct AttemptPage {
    pub attempts: Vec<AttemptWithEvent>,
    pub total: i64,
    pub limit: i64,
    pub offset: i64,
}

/// All that became of an event.
pub struct EventStory {
    pub event: Event,
    pub data: Vec<u8>,
    pub deliveries: Vec<(Delivery, Vec<Attempt>)>,
}

#[derive(Default)]
pub struct EventFilter {
    pub event_type: Option<String>,
    pub webhook: Option<WebhookId>,
    /// Of a delivery of the event.
    pub status: Option<DeliveryStatus>,
    pub since: Option<DateTime<Utc>>,
    /// Stands for the whole of its second.
    pub until: Option<DateTime<Utc>>,
}

/// A page of the webhook's attempts, newest first. `limit` and `offset` are clamped.
pub async fn attempts(
    app: &App,
    caller: &Caller,
    webhook: WebhookId,
    limit: Option<i64>,
    offset: Option<i64>,
) -> ApiResult<AttemptPage> {
    let total = webhooks::get_even_archived(app, caller, webhook).await?.health.attempt_count;
    let (limit, offset) = (page_size(limit), offset.unwrap_or(0).max(0));
    // No more than were counted, so that a page never disagrees with its total.
    let attempts = match limit.min(total.saturating_sub(offset)) {
        ..=0 => Vec::new(),
        rows => attempts::of_webhook(&app.store, caller.org, webhook, rows, offset).await?,
    };
    Ok(AttemptPage { attempts, total, limit, offset })
}

pub async fn event(app: &App, caller: &Caller, id: EventId) -> ApiResult<EventStory> {
    caller.require(Scope::WebhooksRead)?;
    let (event, data) =
        events::find(&app.store, caller.org, id).await?.ok_or(Code::EventNotFound)?;
    let deliveries = deliveries::of_event(&app.store, caller.org, id).await?;
    let ids: Vec<_> = deliveries.iter().map(|delivery| delivery.id).collect();
    let mut attempts = attempts::of_deliveries(&app.store, caller.org, &ids).await?;

    let with_attempts = |delivery: Delivery| {
        let mut own: Vec<_> = attempts.extract_if(.., |it| it.delivery_id == delivery.id).collect();
        // One recorded between the two queries would contradict the delivery's status.
        own.retain(|attempt| attempt.number <= delivery.attempt_count);
        (delivery, own)
    };
    Ok(EventStory { event, data, deliveries: deliveries.into_iter().map(with_attempts).collect() })
}

/// Newest first.
pub async fn search_events(
    app: &App,
    caller: &Caller,
    filter: &EventFilter,
    page: &PageRequest,
) -> ApiResult<Page<Event>> {
    caller.require(Scope::WebhooksRead)?;
    if let Some(webhook) = filter.webhook {
        webhooks::get_even_archived(app, caller, webhook).await?;
    }
    let first_at = |time| EventId::first_at(time).uuid();
    let end = filter.until.map_or(Uuid::max(), |until| first_at(until + TimeDelta::seconds(1)));
    let search = Search {
        event_type: filter.event_type.as_deref(),
        webhook: filter.webhook,
        status: filter.status,
        from: filter.since.map_or(Uuid::nil(), first_at),
        before: page.position()?.map_or(end, |position: Uuid| Ord::min(position, end)),
    };
    let found = events::search(&app.store, caller.org, &search, page.rows_to_fetch()).await?;
    let Page { items, next_cursor } = page.cut(found, |found| found.position);
    Ok(Page { items: items.into_iter().map(|found| found.event).collect(), next_cursor })
}
