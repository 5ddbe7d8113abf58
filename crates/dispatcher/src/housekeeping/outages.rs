//! Judges webhooks by their outages: reports those that last, and disables those that last too long.

use std::time::Duration;

use cablegram_core::status::DisabledReason;
use cablegram_store::{
    Result,
    health::{self, Lasting, Notify},
};

use super::repeat::{Next, Schedule};
use super::turn::Turn;
use crate::{context::Context, events::EventSender};

/// How long a webhook must fail before its org is told, unless `DISABLE_AFTER` is short.
const NOTIFY_AFTER: Duration = Duration::from_secs(60 * 60);
const NOTICES_PER_STEP: i64 = 5000;
const DISABLED_PER_STEP: i64 = 100;

pub async fn step(
    context: &Context,
    schedule: &Schedule<'_>,
    events: &EventSender,
) -> Result<Next> {
    let store = &context.store;
    if !health::any_in_trouble(store, context.settings.disable_after).await? {
        return Ok(Next::Idle);
    }
    let Some(turn) = Turn::<()>::take(store, schedule).await? else { return Ok(Next::Idle) };
    turn.end(judge(context, events).await).await
}

async fn judge(context: &Context, events: &EventSender) -> Result<Next> {
    let Context { store, settings, .. } = context;
    let lasting = |period| Lasting::new(period, &settings.retry_schedule);
    let disable_after = settings.disable_after;

    let to_report = lasting(NOTIFY_AFTER.min(disable_after / 5));
    let noticed = health::create_notices(store, &to_report, NOTICES_PER_STEP).await?;
    let dead =
        health::webhooks_to_disable(store, &lasting(disable_after), DISABLED_PER_STEP).await?;
    for webhook in &dead {
        health::disable(store, &[*webhook], DisabledReason::Failing, Notify::Org).await?;
    }
    if noticed == NOTICES_PER_STEP as u64 || dead.len() == DISABLED_PER_STEP as usize {
        return Ok(Next::MoreWork);
    }

    // An ordered webhook tries one event for each whole retry schedule, so confirming its outage
    // would take months.
    let overdue = lasting(disable_after.saturating_mul(2));
    for webhook in health::cut_retries_short(store, &overdue, settings.retry_schedule.len()).await?
    {
        events.queued(webhook);
    }
    Ok(Next::Idle)
}
