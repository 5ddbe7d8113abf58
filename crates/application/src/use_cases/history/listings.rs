//! Lists of events, deliveries and attempts that can be read in either direction.

use cablegram_core::id::{EventId, WebhookId};
use cablegram_core::scope::Scope;
use cablegram_core::status::DeliveryStatus;
use cablegram_store::history::deliveries::{self, Delivery};
use cablegram_store::history::listings::{
    self, AttemptConditions, EventConditions, ListedAttempt, ListedDelivery, ListedEvent, Source,
};
use cablegram_store::keyset::IdRange;
use cablegram_store::{Result, Store};
use tokio::time::Instant;

use super::payloads::PayloadReader;
use super::windows::Found;
use crate::access::Caller;
use crate::app::App;
use crate::error::AppResult;

const MAX_WINDOW: i64 = 5000;

pub async fn list_events(
    app: &App,
    caller: &Caller,
    conditions: &EventConditions,
    range: IdRange,
    limit: i64,
) -> AppResult<Found<ListedEvent>> {
    let read = async |store: &Store, range, limit| {
        listings::events(store, caller.org, conditions, range, limit).await
    };
    scan(app, caller, Some(Source::Events(caller.org)), range, limit, read).await
}

/// `webhook` is the caller's.
pub async fn list_deliveries_to(
    app: &App,
    caller: &Caller,
    webhook: WebhookId,
    (statuses, conditions): (&[DeliveryStatus], &EventConditions),
    range: IdRange,
    limit: i64,
) -> AppResult<Found<ListedDelivery>> {
    let read = async |store: &Store, range, limit| {
        listings::deliveries(store, (caller.org, webhook), statuses, conditions, range, limit).await
    };
    scan(app, caller, Some(Source::Deliveries(webhook)), range, limit, read).await
}

pub async fn list_matching_attempts(
    app: &App,
    caller: &Caller,
    conditions: &AttemptConditions,
    range: IdRange,
    limit: i64,
) -> AppResult<Found<ListedAttempt>> {
    let read = async |store: &Store, range, limit| {
        listings::attempts(store, caller.org, conditions, range, limit).await
    };
    // One event has few enough attempts for one statement.
    let source = conditions.webhook.filter(|_| conditions.event.is_none()).map(Source::Attempts);
    scan(app, caller, source, range, limit, read).await
}

/// Oldest first.
pub async fn list_deliveries_of(
    app: &App,
    caller: &Caller,
    event: EventId,
) -> AppResult<Vec<Delivery>> {
    caller.require(Scope::WebhooksRead)?;
    Ok(deliveries::of_event(&app.db.share_of(caller.org), caller.org, event).await?)
}

pub async fn payload_reader(app: &App, caller: &Caller) -> AppResult<PayloadReader> {
    caller.require(Scope::WebhooksRead)?;
    PayloadReader::new(app, caller.org).await
}

/// Reads ever larger windows of `source`, each in its own turn at a connection, until `limit` rows
/// are found or the time is up.
async fn scan<T>(
    app: &App,
    caller: &Caller,
    source: Option<Source>,
    mut range: IdRange,
    limit: i64,
    read: impl AsyncFn(&Store, IdRange, i64) -> Result<Vec<T>>,
) -> AppResult<Found<T>> {
    caller.require(Scope::WebhooksRead)?;
    let store = app.db.share_of(caller.org);
    let deadline = Instant::now() + app.settings.database_timeout;
    let (mut rows, mut size) = (Vec::new(), limit);
    loop {
        size = MAX_WINDOW.min(size * 4);
        let end = match source {
            Some(source) => listings::window_end(&store, source, range, size).await?,
            None => None,
        };
        let window = end.map_or(range, |end| range.through(end));
        rows.extend(read(&store, window, limit - rows.len() as i64).await?);
        match end.filter(|_| (rows.len() as i64) < limit) {
            Some(end) if Instant::now() < deadline => range = range.past(end),
            stopped_at => return Ok(Found { rows, stopped_at }),
        }
    }
}
