//! Pull webhooks: the receiver claims its deliveries and reports their results, through the same
//! statements that a dispatcher uses.

use std::time::Duration;

use anyhow::anyhow;
use cablegram_core::attempt::{Attempt, Outcome};
use cablegram_core::endpoint::Branding;
use cablegram_core::id::{AttemptId, WebhookId};
use cablegram_core::retry;
use cablegram_core::scope::Scope;
use cablegram_platform::metrics;
use cablegram_store::claims::{self, Ask, Claimed, Lease, Terms, Wanted};
use cablegram_store::{health, results};
use chrono::Utc;
use tokio::time::{Instant, sleep};

use super::webhooks;
use crate::access::{Actor, Caller};
use crate::app::App;
use crate::error::{ApiError, ApiResult, Code};

const TERMS: Terms =
    Terms { lease_for: Duration::from_secs(60), max_bytes: 4 << 20, pulling: true };
const POLL_INTERVAL: Duration = Duration::from_millis(200);

/// What a POST would have carried.
pub struct Message {
    pub lease: Lease,
    pub headers: Vec<(String, String)>,
    pub body: String,
}

/// Leases up to `max` deliveries, waiting at most `wait` for the first.
pub async fn pull(
    app: &App,
    caller: &Caller,
    webhook: WebhookId,
    max: usize,
    wait: Duration,
) -> ApiResult<Vec<Message>> {
    check_pullable(app, caller, webhook).await?;
    let deadline = Instant::now() + wait;
    loop {
        health::note_pull(&app.store, webhook).await?;
        let claimed = claim(app, webhook, max).await?;
        if let Some(last_slot) = claimed.iter().map(|item| item.delay).max() {
            sleep(last_slot).await;
            return sign(app, webhook, claimed).await;
        }
        if Instant::now() >= deadline || app.shutdown.is_cancelled() {
            return Ok(Vec::new());
        }
        sleep(POLL_INTERVAL).await;
        // A key that is revoked during the wait must get nothing more.
        if let Actor::Key(key) = caller.actor {
            let grant = app.keyring.grant_of(caller.org, key).await?;
            grant.ok_or(Code::InvalidApiKey)?.caller(caller.via, caller.address)?;
        }
    }
}

/// Records a response status for each lease, and gives the number recorded. A lease that another
/// pull has taken over, or that is acknowledged already, is passed over.
pub async fn acknowledge(
    app: &App,
    caller: &Caller,
    webhook: WebhookId,
    statuses: &[(Lease, u16)],
) -> ApiResult<usize> {
    check_pullable(app, caller, webhook).await?;
    let leases: Vec<_> = statuses.iter().map(|(lease, _)| *lease).collect();
    let held =
        claims::still_held(&app.store, caller.org, webhook, &leases, TERMS.lease_for).await?;

    let mut attempts = Vec::new();
    for (claim, duration) in held {
        let Some(&(_, status)) = statuses.iter().find(|(lease, _)| *lease == Lease::of(&claim))
        else {
            continue;
        };
        let outcome = Outcome::Answered { status, excerpt: String::new(), retry_after: None };
        metrics::attempt_finished(outcome.label(), duration);
        let verdict = retry::verdict(&app.settings.retry_schedule, &claim, &outcome);
        attempts.push(Attempt {
            id: AttemptId::generate(),
            claim,
            duration,
            outcome,
            verdict,
            pulled: true,
            revision: None,
        });
    }
    Ok(attempts.len() - results::record(&app.store, &attempts).await?)
}

async fn check_pullable(app: &App, caller: &Caller, webhook: WebhookId) -> ApiResult<()> {
    caller.require(Scope::WebhooksWrite)?;
    match webhooks::find_live(&app.store, caller, webhook).await?.config.url {
        None => Ok(()),
        Some(_) => Err(Code::NotAPullWebhook.into()),
    }
}

/// Tests and manual retries first, then what is due. Void deliveries are closed on the way.
async fn claim(app: &App, webhook_id: WebhookId, max: usize) -> ApiResult<Vec<Claimed>> {
    let ask = |due, urgent_room| [Ask { webhook_id, wanted: Wanted::Due(due), urgent_room }];
    let mut claimed = claims::claim(&app.store, &ask(0, max), &TERMS).await?;
    if claimed.is_empty() {
        claimed = claims::claim(&app.store, &ask(max, 0), &TERMS).await?;
    }
    let void: Vec<_> =
        claimed.extract_if(.., |item| item.void).map(|item| Attempt::skipped(item.claim)).collect();
    results::record(&app.store, &void).await?;
    Ok(claimed)
}

async fn sign(app: &App, webhook: WebhookId, claimed: Vec<Claimed>) -> ApiResult<Vec<Message>> {
    let endpoint = claims::endpoints(&app.store, &[webhook]).await?.pop();
    let endpoint = endpoint.ok_or_else(|| ApiError::internal(anyhow!("the webhook is gone")))?;
    let credentials = endpoint.unseal(&app.cipher).map_err(ApiError::internal)?;
    let branding = Branding::new(&app.settings.brand).map_err(ApiError::internal)?;
    let message = |Claimed { claim, event, .. }| {
        let headers = credentials.headers(&branding, &event.envelope, Utc::now());
        let text = |value: &[u8]| String::from_utf8_lossy(value).into_owned();
        Message {
            lease: Lease::of(&claim),
            headers: headers
                .iter()
                .map(|(name, value)| (name.to_string(), text(value.as_bytes())))
                .collect(),
            body: text(&event.envelope.body),
        }
    };
    Ok(claimed.into_iter().map(message).collect())
}
