//! Figures for the portal: on one webhook, and across all orgs.

use cablegram_core::id::WebhookId;
use cablegram_core::scope::Scope;
use cablegram_store::history::activity::{self, AttemptSearch, Hour, Matches};
use cablegram_store::overview::{self, Backlog, FailingWebhook};

use crate::access::{Caller, Operator};
use crate::app::App;
use crate::error::ApiResult;

const FAILING_LISTED: i64 = 25;

pub struct Overview {
    pub backlogs: Vec<Backlog>,
    pub failing_count: i64,
    /// The worst of them.
    pub failing: Vec<FailingWebhook>,
}

pub async fn hours(app: &App, caller: &Caller, webhook: WebhookId) -> ApiResult<Vec<Hour>> {
    caller.require(Scope::WebhooksRead)?;
    Ok(activity::hours(&app.store, caller.org, webhook).await?)
}

pub async fn search_attempts(
    app: &App,
    caller: &Caller,
    webhook: WebhookId,
    search: &AttemptSearch<'_>,
) -> ApiResult<Matches> {
    caller.require(Scope::WebhooksRead)?;
    Ok(activity::search(&app.store, caller.org, webhook, search).await?)
}

pub async fn overview(app: &App, _: &Operator) -> ApiResult<Overview> {
    let (failing_count, failing) = overview::failing_webhooks(&app.store, FAILING_LISTED).await?;
    Ok(Overview { backlogs: overview::backlogs(&app.store).await?, failing_count, failing })
}
