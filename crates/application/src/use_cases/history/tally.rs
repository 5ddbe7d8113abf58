//! How a webhook's attempts ended, and how many of its deliveries are open.

use cablegram_core::id::WebhookId;
use cablegram_store::history::tally::{self, AttemptCounts, OpenCounts};
use cablegram_store::keyset::{IdRange, Order};

use crate::access::Caller;
use crate::app::App;
use crate::error::AppResult;
use crate::use_cases::webhooks;

/// Without a `range`, the webhook's counters answer for all of its history.
pub async fn tally(
    app: &App,
    caller: &Caller,
    webhook: WebhookId,
    range: Option<IdRange>,
) -> AppResult<(AttemptCounts, OpenCounts)> {
    let health = webhooks::get(app, caller, webhook).await?.health;
    let store = app.db.share_of(caller.org);
    let attempts = match range {
        Some(range) => tally::attempts(&store, webhook, range).await?,
        None => AttemptCounts {
            succeeded: health.succeeded_count,
            failed: health.rated_count - health.succeeded_count,
            excused: health.attempt_count - health.rated_count,
        },
    };
    let range = range.unwrap_or(IdRange::all(Order::Ascending));
    Ok((attempts, tally::open_deliveries(&store, webhook, range).await?))
}
