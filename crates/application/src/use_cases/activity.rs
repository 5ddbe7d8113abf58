//! Statistics for the portal: for one webhook, and across all orgs.

use cablegram_core::id::WebhookId;
use cablegram_core::scope::Scope;
use cablegram_store::history::activity::{self, AttemptMatches, AttemptSearch, HourlyStats};
use cablegram_store::overview::{self, Backlogs, FailingWebhooks};

use crate::access::{Caller, Operator};
use crate::app::App;
use crate::error::AppResult;
use crate::fairness::Owner;

const MAX_FAILING_LISTED: i64 = 25;

pub struct Overview {
    pub backlogs: Backlogs,
    pub failing: FailingWebhooks,
}

pub async fn hours(app: &App, caller: &Caller, webhook: WebhookId) -> AppResult<Vec<HourlyStats>> {
    caller.require(Scope::WebhooksRead)?;
    Ok(activity::hours(&app.db.share_of(caller.org), caller.org, webhook).await?)
}

pub async fn search_attempts(
    app: &App,
    caller: &Caller,
    webhook: WebhookId,
    search: &AttemptSearch<'_>,
) -> AppResult<AttemptMatches> {
    caller.require(Scope::WebhooksRead)?;
    Ok(activity::search(&app.db.share_of(caller.org), caller.org, webhook, search).await?)
}

pub async fn overview(app: &App, _: &Operator) -> AppResult<Overview> {
    let failing =
        overview::failing_webhooks(&app.db.share_of(Owner::Operator), MAX_FAILING_LISTED).await?;
    Ok(Overview { backlogs: overview::backlogs(&app.db.share_of(Owner::Operator)).await?, failing })
}
