//! Runs recoveries, which resend the events that a webhook missed. Each step commits together with
//! its cursor, so a restart loses nothing.

use std::time::Duration;

use cablegram_store::{
    Result, Transaction,
    recoveries::{self, Limits, MissedAs, Recovery, Subscriber},
};

use super::repeat::Next;
use crate::{context::Context, events::EventSender};

/// A step queues at most this many deliveries, and only while fewer than this many wait. A live
/// event therefore never waits behind more than twice as many.
const DELIVERIES_PER_STEP: usize = 50;
/// The time is short, so that other recoveries get their turns.
const SENDING: Limits =
    Limits { events: 500, missed: DELIVERIES_PER_STEP, time: Duration::from_millis(100) };
const COUNTING: Limits = Limits { events: 2000, missed: usize::MAX, ..SENDING };
/// Only a webhook that became ordered while it was failing has more than one.
const MAX_ORDERED_RETRIES: i64 = 1000;

pub async fn step(context: &Context, events: &EventSender) -> Result<Next> {
    if !recoveries::any_in_progress(&context.store).await? {
        return Ok(Next::Idle);
    }
    let tx = context.store.begin().await?;
    let Some(recovery) = recoveries::lock_next(&tx, DELIVERIES_PER_STEP as i64).await? else {
        return Ok(Next::Blocked);
    };
    let turn = async {
        take_turn(&tx, &recovery).await?;
        tx.commit().await
    };
    if let Err(error) = turn.await {
        recoveries::postpone(&context.store, &recovery).await?;
        return Err(error);
    }
    events.queued(recovery.range.webhook_id);
    Ok(Next::MoreWork)
}

async fn take_turn(tx: &Transaction, recovery: &Recovery) -> Result<()> {
    let range = &recovery.range;
    let is_unchanged = |Subscriber { subscription, .. }: &Subscriber| {
        subscription.enabled && recovery.epoch.is_none_or(|epoch| epoch == subscription.epoch)
    };
    let Some(webhook) = Subscriber::load(tx, range).await?.filter(is_unchanged) else {
        // It has been disabled or archived, and may have been enabled again.
        return recoveries::abandon(tx, recovery).await;
    };
    let (epoch, is_ordered) = (webhook.subscription.epoch, webhook.subscription.ordered);
    if recovery.is_counting {
        let batch = recoveries::next_missed(tx, range, &webhook, COUNTING).await?;
        recoveries::advance_count(tx, recovery, &batch).await?;
        // An ordered webhook's backlog waits behind its retry, and sending waits for the backlog.
        if is_ordered && batch.cursor.is_none() {
            let retries = recoveries::awaiting_retry(tx, recovery.id, MAX_ORDERED_RETRIES).await?;
            recoveries::resend(tx, range, epoch, &retries).await?;
            recoveries::advance(tx, recovery, None, &retries).await?;
        }
        return Ok(());
    }
    let mut batch = recoveries::next_missed(tx, range, &webhook, SENDING).await?;
    if batch.cursor.is_none() {
        return recoveries::finish(tx, recovery).await;
    }
    batch.missed.retain(|it| !is_ordered || it.kind != MissedAs::AwaitingRetry);
    recoveries::resend(tx, range, epoch, &batch.missed).await?;
    recoveries::advance(tx, recovery, batch.cursor, &batch.missed).await
}
