//! Statistics for the portal: for one webhook, and across all orgs.

use std::collections::HashMap;

use cablegram_core::id::WebhookId;
use cablegram_core::scope::Scope;
use cablegram_core::status::Health;
use cablegram_store::history::activity::{self, AttemptMatches, AttemptSearch, HourlyStats};
use cablegram_store::overview::{self, Backlogs, WebhookHealth};

use super::pagination::{Page, PageRequest};
use crate::access::{Caller, Operator};
use crate::app::App;
use crate::error::AppResult;
use crate::fairness::Owner;

pub struct Overview {
    pub backlogs: Backlogs,
    pub counts: HashMap<Health, i64>,
    /// Those with the health that was asked for.
    pub webhooks: Page<WebhookHealth>,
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

pub async fn overview(
    app: &App,
    _: &Operator,
    health: Health,
    page: &PageRequest,
) -> AppResult<Overview> {
    let store = app.db.share_of(Owner::Operator);
    let counts = overview::count_by_health(&store).await?;
    let (before, limit) = (page.position()?, page.rows_to_fetch());
    let webhooks = overview::webhooks_with_health(&store, health, before, limit).await?;
    let webhooks = page.paginate(webhooks, |webhook| webhook.id);
    Ok(Overview { backlogs: overview::backlogs(&store).await?, counts, webhooks })
}
