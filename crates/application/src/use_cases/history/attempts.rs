//! A page of a webhook's attempts, whose payloads are read a few at a time.

use std::collections::{HashMap, VecDeque};

use cablegram_core::id::{EventId, OrgId, WebhookId};
use cablegram_store::Store;
use cablegram_store::history::attempts::{self, Attempt, AttemptWithEvent};
use cablegram_store::history::events;

use crate::access::Caller;
use crate::app::App;
use crate::error::AppResult;
use crate::fairness::{MemoryBudget, Pacer, Permit};
use crate::use_cases::pagination::page_size;
use crate::use_cases::webhooks;

/// One statement reads this much data, or else one event's.
const BYTES_PER_READ: usize = 512 << 10;

pub struct AttemptPage {
    pub total: i64,
    pub limit: i64,
    pub offset: i64,
    store: Store,
    pacer: Pacer,
    org: OrgId,
    remaining: VecDeque<AttemptWithEvent>,
    /// The data for the first few of `remaining`.
    loaded: HashMap<EventId, Vec<u8>>,
    _memory: Permit,
}

pub struct AttemptRecord {
    pub attempt: Attempt,
    pub event_type: String,
    pub is_test: bool,
    pub data: Vec<u8>,
}

/// Newest first. `limit` and `offset` are clamped.
pub async fn list_attempts(
    app: &App,
    caller: &Caller,
    webhook: WebhookId,
    limit: Option<i64>,
    offset: Option<i64>,
) -> AppResult<AttemptPage> {
    let (org, store, pacer) = (caller.org, app.db.share_of(caller.org), app.pacer.clone());
    let _memory = app.response_memory.reserve(org, MemoryBudget::PAGE_BYTES).await?;
    let total = webhooks::get_including_archived(app, caller, webhook).await?.health.attempt_count;
    let (limit, offset) = (page_size(limit), offset.unwrap_or(0).max(0));
    // No more than were counted, so that a page never disagrees with its total.
    let remaining = match limit.min(total.saturating_sub(offset)) {
        ..=0 => VecDeque::new(),
        rows => {
            let step = pacer.start_step(org).await;
            let page = attempts::of_webhook(&store, org, webhook, rows, offset).await?;
            step.finish(page.iter().flat_map(|row| &row.data).map(Vec::len).sum());
            page.into()
        }
    };
    let loaded = HashMap::new();
    Ok(AttemptPage { total, limit, offset, store, pacer, org, remaining, loaded, _memory })
}

impl AttemptPage {
    /// Leaves out an attempt whose event has just been deleted.
    pub async fn next(&mut self) -> AppResult<Option<AttemptRecord>> {
        while let Some(row) = self.remaining.pop_front() {
            let AttemptWithEvent { attempt, event_type, is_test, data, data_size } = row;
            if data.is_none() && !self.loaded.contains_key(&attempt.event_id) {
                self.load(attempt.event_id, data_size).await?;
            }
            if let Some(data) = data.or_else(|| self.loaded.remove(&attempt.event_id)) {
                return Ok(Some(AttemptRecord { attempt, event_type, is_test, data }));
            }
        }
        Ok(None)
    }

    /// Reads the data of `first`, and of as many of the next events as fit.
    async fn load(&mut self, first: EventId, mut bytes: usize) -> AppResult<()> {
        let next = self.remaining.iter().filter(|row| row.data.is_none()).take_while(|row| {
            bytes += row.data_size;
            bytes <= BYTES_PER_READ
        });
        let ids: Vec<_> = next.map(|row| row.attempt.event_id).chain([first]).collect();
        let step = self.pacer.start_step(self.org).await;
        self.loaded = events::data_of(&self.store, self.org, &ids).await?;
        step.finish(self.loaded.values().map(Vec::len).sum());
        Ok(())
    }
}
