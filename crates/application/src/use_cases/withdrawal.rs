//! Taking an event back: cancelling it, or erasing its data. Only who may publish may do either.

use std::time::Duration;

use cablegram_core::attempt::Attempt;
use cablegram_core::id::{AttemptId, EventId};
use cablegram_core::scope::Scope;
use cablegram_store::claims::{self, Withdrawal, Withdrawn};
use cablegram_store::history::erasing;
use cablegram_store::{StoreError, results};
use serde_json::json;
use tokio::time::{Instant, sleep};

use super::audit::{self, AuditAction};
use crate::access::Caller;
use crate::app::App;
use crate::error::{AppResult, ErrorCode};
use crate::warning::Warning;

/// Within this time a dispatcher either sends a delivery that it has claimed, or releases it.
const MAX_CLAIM_TO_SEND: Duration = Duration::from_secs(2);
const CHECK_INTERVAL: Duration = Duration::from_millis(20);

pub struct Cancellation {
    /// The deliveries that were waiting.
    pub cancelled_count: usize,
    /// Those whose attempt had begun. They get no other.
    pub in_flight_count: usize,
}

/// No attempt at the event begins after this returns.
pub async fn cancel(app: &App, caller: &Caller, event: EventId) -> AppResult<Cancellation> {
    withdraw(app, caller, event, Withdrawal::Cancel).await
}

/// Like [`cancel`], and removes the event's data and what receivers answered to it.
pub async fn erase(app: &App, caller: &Caller, event: EventId) -> AppResult<Option<Warning>> {
    let count = withdraw(app, caller, event, Withdrawal::Erase).await?.in_flight_count;
    Ok((count > 0).then_some(Warning::AlreadyInFlight(count)))
}

pub async fn erase_response(
    app: &App,
    caller: &Caller,
    event: EventId,
    attempt: AttemptId,
) -> AppResult<()> {
    caller.require(Scope::EventsPublish)?;
    let tx = app.db.share_of(caller.org).begin().await?;
    if !erasing::one_response(&tx, caller.org, event, attempt).await? {
        return Err(ErrorCode::AttemptNotFound.into());
    }
    audit::record(&tx, caller, AuditAction::AttemptExpunged, attempt, json!({})).await?;
    Ok(tx.commit().await?)
}

async fn withdraw(
    app: &App,
    caller: &Caller,
    event: EventId,
    how: Withdrawal,
) -> AppResult<Cancellation> {
    caller.require(Scope::EventsPublish)?;
    let Withdrawn { claims, in_flight } = commit(app, caller, event, how).await?;
    let store = app.db.share_of(caller.org);
    let skipped: Vec<_> = claims.iter().map(|claim| Attempt::skipped(*claim).into()).collect();
    results::record(&store, &skipped, &app.settings.retry_schedule).await?;
    // An ordered webhook's next delivery may have waited behind this one.
    app.pulls.announce(claims.iter().map(|claim| claim.webhook_id));

    let deadline = Instant::now() + MAX_CLAIM_TO_SEND;
    while in_flight > 0
        && Instant::now() < deadline
        && claims::count_being_sent(&store, event).await? > 0
    {
        sleep(CHECK_INTERVAL).await;
    }
    Ok(Cancellation { cancelled_count: claims.len(), in_flight_count: in_flight })
}

async fn commit(
    app: &App,
    caller: &Caller,
    event: EventId,
    how: Withdrawal,
) -> AppResult<Withdrawn> {
    let deadline = Instant::now() + app.settings.database_timeout;
    loop {
        let tx = app.db.share_of(caller.org).begin().await?;
        let withdrawn = match claims::withdraw(&tx, caller.org, event, how).await {
            Err(StoreError::LockTimeout(_)) if Instant::now() < deadline => {
                drop(tx);
                sleep(CHECK_INTERVAL).await;
                continue;
            }
            withdrawn => withdrawn?.ok_or(ErrorCode::EventNotFound)?,
        };
        let action = match how {
            Withdrawal::Cancel => AuditAction::EventCancelled,
            Withdrawal::Erase => AuditAction::EventExpunged,
        };
        audit::record(&tx, caller, action, event, json!({})).await?;
        tx.commit().await?;
        return Ok(withdrawn);
    }
}
