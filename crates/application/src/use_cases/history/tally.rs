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
    let stats = webhooks::get(app, caller, webhook).await?.stats;
    let store = app.db.share_of(caller.org);
    let attempts = match range {
        Some(range) => tally::attempts(&store, webhook, range).await?,
        None => AttemptCounts {
            succeeded: stats.succeeded_count,
            failed: stats.rated_count - stats.succeeded_count,
            excused: stats.attempt_count - stats.rated_count,
        },
    };
    let range = range.unwrap_or(IdRange::all(Order::Ascending));
    Ok((attempts, tally::open_deliveries(&store, webhook, range).await?))
}
