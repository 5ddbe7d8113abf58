//! One event, whose deliveries' attempts are read a few at a time.

use std::collections::VecDeque;

use cablegram_core::id::{EventId, OrgId};
use cablegram_core::scope::Scope;
use cablegram_store::Store;
use cablegram_store::history::attempts::{self, Attempt};
use cablegram_store::history::deliveries::{self, Delivery};
use cablegram_store::history::events::{self, Event, EventWithData};

use crate::access::Caller;
use crate::app::App;
use crate::error::{AppResult, ErrorCode};
use crate::fairness::{MemoryBudget, Permit};
use crate::use_cases::labels;

/// One statement reads this many attempts, or else one delivery's.
const ATTEMPTS_PER_READ: i32 = 250;

pub struct EventDetails {
    pub event: Event,
    pub data: Vec<u8>,
    pub deliveries: EventDeliveries,
}

/// Oldest first.
pub struct EventDeliveries {
    store: Store,
    org: OrgId,
    unread: VecDeque<Delivery>,
    read: VecDeque<(Delivery, Vec<Attempt>)>,
    _memory: Permit,
}

/// The event that has `name` as its id or its `external_id`.
/// An id with its prefix is returned unchecked.
pub async fn resolve_event(app: &App, caller: &Caller, name: &str) -> AppResult<EventId> {
    if let Some(id) = labels::own_id(name) {
        return Ok(id);
    }
    if name.contains('\0') {
        return Err(ErrorCode::EventNotFound.into());
    }
    let store = app.db.share_of(caller.org);
    let found = events::resolve(&store, caller.org, name.parse().ok(), name).await?;
    Ok(found.ok_or(ErrorCode::EventNotFound)?)
}

pub async fn get_event_details(app: &App, caller: &Caller, id: EventId) -> AppResult<EventDetails> {
    let LoadedEvent { event, data, memory: _memory } = load_event(app, caller, id).await?;
    let (org, store) = (caller.org, app.db.share_of(caller.org));
    let unread = deliveries::of_event(&store, org, id).await?.into();
    let deliveries = EventDeliveries { store, org, unread, read: VecDeque::new(), _memory };
    Ok(EventDetails { event, data, deliveries })
}

pub(super) struct LoadedEvent {
    pub event: Event,
    pub data: Vec<u8>,
    /// For the whole response.
    pub memory: Permit,
}

pub(super) async fn load_event(app: &App, caller: &Caller, id: EventId) -> AppResult<LoadedEvent> {
    caller.require(Scope::WebhooksRead)?;
    let (org, store) = (caller.org, app.db.share_of(caller.org));
    let step = app.pacer.start_step(org).await;
    let memory = app.response_memory.reserve(org, MemoryBudget::PAGE_BYTES).await?;
    let found = events::find(&store, org, id).await?.filter(|it| is_visible(&it.event, caller));
    let EventWithData { event, data } = found.ok_or(ErrorCode::EventNotFound)?;
    step.finish(data.len());
    Ok(LoadedEvent { event, data, memory })
}

/// The event without its data or deliveries.
pub async fn get_event_metadata(app: &App, caller: &Caller, id: EventId) -> AppResult<Event> {
    caller.require(Scope::WebhooksRead)?;
    find_event(app, caller, id).await
}

/// Checks no scope: for callers that have checked their own.
pub async fn find_event(app: &App, caller: &Caller, id: EventId) -> AppResult<Event> {
    let found = events::find_without_data(&app.db.share_of(caller.org), caller.org, id).await?;
    Ok(found.filter(|event| is_visible(event, caller)).ok_or(ErrorCode::EventNotFound)?)
}

pub(in crate::use_cases) fn is_visible(event: &Event, caller: &Caller) -> bool {
    caller.sees_held_back_events() || !event.is_held_back()
}

impl EventDeliveries {
    pub fn is_empty(&self) -> bool {
        self.unread.is_empty() && self.read.is_empty()
    }

    /// A delivery, with its attempts from first to last.
    pub async fn next(&mut self) -> AppResult<Option<(Delivery, Vec<Attempt>)>> {
        if self.read.is_empty() && !self.unread.is_empty() {
            self.read_more().await?;
        }
        Ok(self.read.pop_front())
    }

    async fn read_more(&mut self) -> AppResult<()> {
        let mut count = 0;
        let fitting = self.unread.iter().take_while(|delivery| {
            count += delivery.attempt_count.max(1);
            count <= ATTEMPTS_PER_READ
        });
        let batch: Vec<_> = self.unread.drain(..fitting.count().max(1)).collect();
        let ids: Vec<_> = batch.iter().map(|delivery| delivery.id).collect();
        let mut attempts = attempts::of_deliveries(&self.store, self.org, &ids).await?;
        self.read.extend(batch.into_iter().map(|delivery| {
            let mut own: Vec<_> =
                attempts.extract_if(.., |it| it.delivery_id == delivery.id).collect();
            // An attempt recorded between the two queries would contradict the delivery's status.
            own.retain(|attempt| attempt.number <= delivery.attempt_count);
            (delivery, own)
        }));
        Ok(())
    }
}
