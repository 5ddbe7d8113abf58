//! Reading history from other angles: deliveries by themselves, and events in numbered pages.

use cablegram_core::id::{DeliveryId, EventId};
use cablegram_core::scope::Scope;
use cablegram_store::history::event_pages::{self, Criteria};
use cablegram_store::history::events::{self, Event};
use cablegram_store::history::summaries::{self, Selection, Summary};

use super::paging::{Page, PageRequest};
use crate::access::Caller;
use crate::app::App;
use crate::error::{ApiResult, Code};

/// Counting further would make a page slower as history grows.
const MOST_COUNTED: i64 = 10_000;

/// Newest first.
pub async fn deliveries(
    app: &App,
    caller: &Caller,
    selection: &Selection,
    page: &PageRequest,
) -> ApiResult<Page<Summary>> {
    caller.require(Scope::WebhooksRead)?;
    let (before, rows) = (page.position()?, page.rows_to_fetch());
    let found = summaries::list(&app.store, caller.org, selection, before, rows).await?;
    Ok(page.cut(found, |summary| summary.delivery.id))
}

pub async fn delivery(app: &App, caller: &Caller, id: DeliveryId) -> ApiResult<Summary> {
    let selection = Selection { id: Some(id), ..Selection::default() };
    let mut page = deliveries(app, caller, &selection, &PageRequest::default()).await?;
    Ok(page.items.pop().ok_or(Code::DeliveryNotFound)?)
}

pub async fn event(app: &App, caller: &Caller, id: EventId) -> ApiResult<Event> {
    caller.require(Scope::WebhooksRead)?;
    let (event, _) = events::find(&app.store, caller.org, id).await?.ok_or(Code::EventNotFound)?;
    Ok(event)
}

/// A page of events, newest first, and how many match, counted up to [`MOST_COUNTED`].
pub async fn events(
    app: &App,
    caller: &Caller,
    criteria: &Criteria,
    limit: i64,
    offset: i64,
) -> ApiResult<(Vec<Event>, i64)> {
    caller.require(Scope::WebhooksRead)?;
    let events = event_pages::page(&app.store, caller.org, criteria, limit, offset).await?;
    Ok((events, event_pages::count(&app.store, caller.org, criteria, MOST_COUNTED).await?))
}
