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
use cablegram_store::claims::{
    self, ClaimOptions, ClaimRequest, Claimed, HeldLease, Lease, Selection,
};
use cablegram_store::waiting::{PullState, Puller};
use cablegram_store::webhooks::{DeliveryMode, Destination};
use cablegram_store::{Store, results};
use chrono::Utc;
use tokio::time::{Instant, sleep, sleep_until};

use super::webhooks;
use crate::access::{Actor, Caller};
use crate::app::App;
use crate::error::{AppError, AppResult, ErrorCode};
use crate::fairness::Permit;

const CLAIM_OPTIONS: ClaimOptions = ClaimOptions {
    lease_for: Duration::from_secs(60),
    max_bytes: 4 << 20,
    max_payload_bytes: None,
    mode: DeliveryMode::Pull,
};
/// Reading a claim takes its rows and a copy of them, and it may exceed its limit by one event.
const CLAIM_MEMORY: usize = 10 << 20;
/// After a claim that got nothing, as when another pull held the rows.
const RETRY_INTERVAL: Duration = Duration::from_millis(200);

#[derive(Default)]
pub struct Pulled {
    pub messages: Vec<Message>,
    /// To be held until they are sent.
    pub memory: Option<Permit>,
}

/// A leased delivery, with the headers and body that a POST would have had.
pub struct Message {
    pub lease: Lease,
    pub event_id: String,
    pub event_type: String,
    pub headers: Vec<(String, String)>,
    pub body: String,
}

/// The receiver's result for one message.
pub struct Ack {
    pub lease: Lease,
    pub response_status: u16,
}

/// Leases up to `max` deliveries, waiting at most `wait` for the first.
pub async fn pull(
    app: &App,
    caller: &Caller,
    webhook: WebhookId,
    max: usize,
    wait: Duration,
) -> AppResult<Pulled> {
    caller.require(Scope::WebhooksWrite)?;
    let store = app.db.share_of(caller.org);
    let deadline = Instant::now() + wait;
    let key = match caller.actor {
        Actor::OrgKey(key) => Some(key),
        Actor::RootKey | Actor::OperatorKey(..) => None,
    };
    // Before the first check, so that nothing queued after it is missed.
    let watch = app.pulls.watch(Puller { org: caller.org, webhook, key });
    let mut has_waited = false;
    loop {
        let state = watch.check(&store).await?.ok_or(ErrorCode::WebhookNotFound)?;
        if !state.is_pull {
            return Err(ErrorCode::NotAPullWebhook.into());
        }
        // A key that is revoked during the wait must get nothing more.
        if let Some(key) = key.filter(|_| !state.is_key_valid) {
            let found = app.key_cache.find_uncached(caller.org, key).await?;
            found.ok_or(ErrorCode::InvalidApiKey)?.caller(caller.via, caller.address)?;
        }
        let mut check_in = state.due_in;
        if state.has_urgent || state.due_in == Some(Duration::ZERO) {
            if let (true, Actor::OperatorKey(key, _)) = (has_waited, caller.actor) {
                app.key_cache
                    .operator_uncached(caller.org, key, caller.via, caller.address)
                    .await?;
            }
            if let Some(pulled) = lease(app, caller, &state, max).await? {
                return Ok(pulled);
            }
            check_in = Some(RETRY_INTERVAL);
        }
        tokio::select! {
            biased;
            () = sleep_until(deadline) => return Ok(Pulled::default()),
            () = app.shutdown.cancelled() => return Ok(Pulled::default()),
            () = watch.woken() => {}
            () = sleep(check_in.unwrap_or_default()), if check_in.is_some() => {}
        }
        has_waited = true;
    }
}

async fn lease(
    app: &App,
    caller: &Caller,
    state: &PullState,
    max: usize,
) -> AppResult<Option<Pulled>> {
    let store = app.db.share_of(caller.org);
    let step = app.pacer.start_step(caller.org).await;
    let mut memory = app.response_memory.reserve(caller.org, CLAIM_MEMORY).await?;
    let claimed = claim(app, &store, state, max).await?;
    let bytes: usize = claimed.iter().map(|item| item.event.envelope.body.len()).sum();
    step.finish(bytes);
    let Some(longest_delay) = claimed.iter().map(|item| item.delay).max() else { return Ok(None) };
    // There may be more, for another poll.
    app.pulls.wake(state.webhook);
    memory.shrink_to(2 * bytes);
    // The webhook's rate limit gives each delivery a time before which it may not be sent.
    sleep(longest_delay).await;
    let messages = sign(app, &store, state.webhook, claimed).await?;
    Ok(Some(Pulled { messages, memory: Some(memory) }))
}

/// Records an attempt for each result, and returns how many were recorded. A lease that another pull
/// has taken over, or that is already acknowledged, is skipped.
pub async fn acknowledge(
    app: &App,
    caller: &Caller,
    webhook: WebhookId,
    acks: &[Ack],
) -> AppResult<usize> {
    check_pullable(app, caller, webhook).await?;
    let leases: Vec<_> = acks.iter().map(|ack| ack.lease).collect();
    let held = claims::find_held_leases(
        &app.db.share_of(caller.org),
        caller.org,
        webhook,
        &leases,
        CLAIM_OPTIONS.lease_for,
    )
    .await?;

    let mut attempts = Vec::new();
    for HeldLease { claim, held_for: duration } in held {
        let Some(ack) = acks.iter().find(|ack| ack.lease == Lease::of(&claim)) else {
            continue;
        };
        let outcome = Outcome::Answered {
            status: ack.response_status,
            excerpt: String::new(),
            retry_after: None,
        };
        metrics::attempt_finished(outcome.label(), duration);
        let verdict = retry::verdict(&app.settings.retry_schedule, &claim, &outcome);
        let attempt = Attempt {
            id: AttemptId::generate(),
            claim,
            duration,
            outcome,
            verdict,
            pulled: true,
            revision: None,
        };
        attempts.push(attempt.into());
    }
    let late =
        results::record(&app.db.share_of(caller.org), &attempts, &app.settings.retry_schedule)
            .await?;
    // There may now be a retry to wait for, or an ordered webhook's next delivery.
    app.pulls.announce([webhook]);
    Ok(attempts.len() - late)
}

async fn check_pullable(app: &App, caller: &Caller, webhook: WebhookId) -> AppResult<()> {
    caller.require(Scope::WebhooksWrite)?;
    match webhooks::find_unarchived(&app.db.share_of(caller.org), caller, webhook)
        .await?
        .config
        .destination
    {
        Destination::Pull => Ok(()),
        Destination::Push { .. } => Err(ErrorCode::NotAPullWebhook.into()),
    }
}

/// Claims tests and manual retries first, then what is due. Deliveries that were queued before the
/// webhook was disabled or archived are recorded as skipped.
async fn claim(app: &App, store: &Store, state: &PullState, max: usize) -> AppResult<Vec<Claimed>> {
    let request = |due, max_urgent| {
        let (webhook_id, scheduled) = (state.webhook, Selection::OldestDue(due));
        [ClaimRequest { webhook_id, scheduled, max_urgent, due_from: state.cursor }]
    };
    let mut claimed = Vec::new();
    if state.has_urgent {
        claimed = claims::claim(store, &request(0, max), &CLAIM_OPTIONS).await?;
    }
    if claimed.is_empty() {
        claimed = claims::claim(store, &request(max, 0), &CLAIM_OPTIONS).await?;
    }
    let cancelled: Vec<_> = claimed
        .extract_if(.., |item| item.is_cancelled)
        .map(|item| Attempt::skipped(item.claim).into())
        .collect();
    results::record(store, &cancelled, &app.settings.retry_schedule).await?;
    Ok(claimed)
}

async fn sign(
    app: &App,
    store: &Store,
    webhook: WebhookId,
    claimed: Vec<Claimed>,
) -> AppResult<Vec<Message>> {
    let stored = claims::endpoints(store, &[webhook]).await?.pop();
    let stored = stored.ok_or_else(|| AppError::internal(anyhow!("the webhook is gone")))?;
    let format = stored.format.for_signing(&app.settings.brand)?;
    let credentials = stored
        .endpoint
        .unseal_for(&app.cipher, format, &stored.older_secrets)
        .map_err(AppError::internal)?;
    let branding = Branding::new(&app.settings.brand).map_err(AppError::internal)?;
    let message = |Claimed { claim, event, .. }| {
        let headers = credentials.headers(&branding, &event.envelope, Utc::now());
        let text = |value: &[u8]| String::from_utf8_lossy(value).into_owned();
        Message {
            lease: Lease::of(&claim),
            event_id: event.envelope.event_id.clone(),
            event_type: event.envelope.event_type.clone(),
            headers: headers
                .iter()
                .map(|(name, value)| (name.to_string(), text(value.as_bytes())))
                .collect(),
            body: text(&credentials.body(&event.envelope)),
        }
    };
    Ok(claimed.into_iter().map(message).collect())
}
