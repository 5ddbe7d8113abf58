//! Deletes old history, old payloads, expired rows and erased orgs, in small transactions.

use std::time::Duration;

use cablegram_core::id::OrgId;
use cablegram_store::{
    Result, Store,
    retention::{self, Reason},
};
use chrono::{DateTime, TimeDelta, Utc};
use tokio::time::Instant;

use super::repeat::{Next, Schedule};
use super::turn::{TIME_PER_STEP, Turn};
use crate::context::Context;

/// An old event that is still being delivered is looked at again within this time.
const MAX_RECHECK: Duration = Duration::from_hours(1);

/// Goes round all orgs, a page at a time, and queues those that have history past `RETENTION`.
pub async fn find_old_events(context: &Context, schedule: &Schedule<'_>) -> Result<Next> {
    let (store, cutoff) = (&context.store, ago(context.settings.retention));
    search_orgs(store, schedule, |after| retention::find_old_events(store, after, cutoff)).await
}

/// Likewise for `PAYLOAD_RETENTION`.
pub async fn find_old_payloads(context: &Context, schedule: &Schedule<'_>) -> Result<Next> {
    let Some(age) = context.settings.payload_retention else { return Ok(Next::Idle) };
    let store = &context.store;
    search_orgs(store, schedule, |after| retention::find_old_payloads(store, after, ago(age))).await
}

async fn search_orgs<Search: Future<Output = Result<Option<OrgId>>>>(
    store: &Store,
    schedule: &Schedule<'_>,
    search_past: impl FnOnce(Option<OrgId>) -> Search,
) -> Result<Next> {
    let Some(mut turn) = Turn::take(store, schedule).await? else { return Ok(Next::Idle) };
    let result = search_past(turn.state).await.map(|cursor| {
        turn.state = cursor;
        if cursor.is_some() { Next::Blocked } else { Next::Idle }
    });
    turn.end(result).await
}

/// Deletes a batch for each of the next orgs that wait for this reason, and goes round again if there
/// is time.
pub async fn serve_orgs(
    context: &Context,
    schedule: &Schedule<'_>,
    reason: Reason,
) -> Result<Next> {
    let is_off = matches!(reason, Reason::Payloads) && context.settings.payload_retention.is_none();
    if is_off || !retention::any_waiting(&context.store, reason).await? {
        return Ok(Next::Idle);
    }
    let Some(turn) = Turn::<()>::take(&context.store, schedule).await? else {
        return Ok(Next::Idle);
    };
    turn.end(delete_in_rounds(context, reason).await).await
}

async fn delete_in_rounds(context: &Context, reason: Reason) -> Result<Next> {
    let (deadline, mut next) = (Instant::now() + TIME_PER_STEP, Next::Blocked);
    while delete_batches(context, reason, deadline).await? {
        next = match reason {
            Reason::Retention | Reason::Payloads => Next::Behind,
            Reason::Erasure => Next::MoreWork,
        };
    }
    Ok(next)
}

/// Serves each org once, until `deadline`. True if that deleted anything.
async fn delete_batches(context: &Context, reason: Reason, deadline: Instant) -> Result<bool> {
    let store = &context.store;
    let (mut served, mut deleted_any) = (Vec::new(), false);
    while Instant::now() < deadline
        && let Some(turn) = retention::next_turn(store, reason, &served).await?
    {
        served.push(turn.org);
        let tx = retention::begin_deletion(store).await?;
        deleted_any |= match reason {
            Reason::Retention => {
                retention::delete_old_events(&tx, &turn, ago(context.settings.retention)).await?
            }
            Reason::Payloads => {
                let age = context.settings.payload_retention.unwrap_or(Duration::MAX);
                retention::erase_old_payloads(&tx, &turn, ago(age), (age / 10).min(MAX_RECHECK))
                    .await?
            }
            Reason::Erasure => retention::erase_batch(&tx, &turn).await?,
        };
        tx.commit().await?;
    }
    Ok(deleted_any)
}

/// Deletes what has an expiry of its own, such as idempotency keys and portal links.
pub async fn delete_expired(context: &Context, schedule: &Schedule<'_>) -> Result<Next> {
    let Context { store, settings, .. } = context;
    let Some(turn) = Turn::<()>::take(store, schedule).await? else { return Ok(Next::Idle) };
    let delete = async {
        let tx = retention::begin_deletion(store).await?;
        let more = retention::delete_expired(&tx, settings.audit_retention.map(ago)).await?;
        tx.commit().await.map(|()| Next::more_work_if(more))
    };
    turn.end(delete.await).await
}

fn ago(age: Duration) -> DateTime<Utc> {
    let time = TimeDelta::from_std(age).ok().and_then(|age| Utc::now().checked_sub_signed(age));
    time.unwrap_or_default().max(DateTime::UNIX_EPOCH)
}
