//! A page of a webhook's attempts, whose payloads are read a few at a time.

use std::collections::VecDeque;

use cablegram_core::id::WebhookId;
use cablegram_store::history::attempts::{self, Attempt, AttemptWithEvent};

use super::payloads::PayloadReader;
use crate::access::Caller;
use crate::app::App;
use crate::error::AppResult;
use crate::use_cases::pagination::page_size;
use crate::use_cases::webhooks;

pub struct AttemptPage {
    pub total: i64,
    pub limit: i64,
    pub offset: i64,
    remaining: VecDeque<AttemptWithEvent>,
    payloads: PayloadReader,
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
    let (org, store) = (caller.org, app.db.share_of(caller.org));
    let payloads = PayloadReader::new(app, org).await?;
    let total = webhooks::get_including_archived(app, caller, webhook).await?.stats.attempt_count;
    let (limit, offset) = (page_size(limit), offset.unwrap_or(0).max(0));
    // No more than were counted, so that a page never disagrees with its total.
    let remaining = match limit.min(total.saturating_sub(offset)) {
        ..=0 => VecDeque::new(),
        rows => {
            let step = app.pacer.start_step(org).await;
            let page = attempts::of_webhook(&store, org, webhook, rows, offset).await?;
            step.finish(page.iter().flat_map(|row| &row.data).map(Vec::len).sum());
            page.into()
        }
    };
    Ok(AttemptPage { total, limit, offset, remaining, payloads })
}

impl AttemptPage {
    /// Leaves out an attempt whose event has just been deleted.
    pub async fn next(&mut self) -> AppResult<Option<AttemptRecord>> {
        while let Some(row) = self.remaining.pop_front() {
            let AttemptWithEvent { attempt, event_type, is_test, mut data, data_size } = row;
            if data.is_none() {
                let upcoming = self.remaining.iter().filter(|row| row.data.is_none());
                let upcoming = upcoming.map(|row| (row.attempt.event_id, row.data_size));
                data = self.payloads.read((attempt.event_id, data_size), upcoming).await?;
            }
            if let Some(data) = data {
                return Ok(Some(AttemptRecord { attempt, event_type, is_test, data }));
            }
        }
        Ok(None)
    }
}
