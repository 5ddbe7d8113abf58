//! Runs recoveries, which resend the events that a webhook missed. Each step commits together with
//! its cursor, so a restart loses nothing.

use std::time::{Duration, Instant};

use cablegram_core::{
    envelope::Envelope,
    event::RESERVED_PREFIX,
    filter::{Budget, Document, Filter},
    id::DeliveryId,
    labels::channels_match,
    routing::Subscription,
};
use cablegram_store::{
    Result, StoreError, Transaction,
    recoveries::{self, Candidate, Coverage, ExistingDelivery, Recovery},
    routing,
};
use tokio::task::spawn_blocking;

use super::repeat::Next;
use crate::{context::Context, events::EventSender};

const EVENTS_PER_STEP: i64 = 500;
/// A step queues at most this many deliveries, and only while fewer than this many wait. A live
/// event therefore never waits behind more than twice as many.
const DELIVERIES_PER_STEP: usize = 50;
/// A step examines no further event after this long, so that other recoveries get their turns.
const TIME_PER_STEP: Duration = Duration::from_millis(100);

pub async fn step(context: &Context, events: &EventSender) -> Result<Next> {
    if !recoveries::any_in_progress(&context.store).await? {
        return Ok(Next::Idle);
    }
    let tx = context.store.begin().await?;
    let Some(recovery) = recoveries::lock_next(&tx, DELIVERIES_PER_STEP as i64).await? else {
        return Ok(Next::Blocked);
    };
    if let Err(error) = take_turn(tx, &recovery).await {
        recoveries::postpone(&context.store, &recovery).await?;
        return Err(error);
    }
    events.queued(recovery.webhook_id);
    Ok(Next::MoreWork)
}

async fn take_turn(tx: Transaction, recovery: &Recovery) -> Result<()> {
    let webhook = routing::load_one(&tx, recovery.org_id, recovery.webhook_id).await?;

    // Disabling or archiving the webhook ends its recovery.
    let mut cursor = None;
    if let Some((webhook, channels)) = webhook.filter(|(webhook, _)| webhook.enabled) {
        let (mut missed, started) = (Vec::new(), Instant::now());
        for event in recoveries::candidates(&tx, recovery, EVENTS_PER_STEP).await? {
            cursor = Some(event.event_id);
            if let Some(delivery) =
                missed_delivery(&tx, recovery, &webhook, &channels, &event).await?
            {
                missed.push((event.event_id, delivery));
            }
            if missed.len() == DELIVERIES_PER_STEP || started.elapsed() >= TIME_PER_STEP {
                break;
            }
        }
        if recovery.coverage == Coverage::Failed {
            recoveries::retry_now(&tx, &missed).await?;
        }
        recoveries::resend(&tx, recovery, webhook.epoch, &missed).await?;
    }
    match cursor {
        Some(event) => recoveries::advance(&tx, recovery, event).await?,
        None => recoveries::finish(&tx, recovery).await?,
    }
    tx.commit().await
}

/// The delivery to send, old or new, if the webhook should have had this event and has not.
async fn missed_delivery(
    tx: &Transaction,
    recovery: &Recovery,
    webhook: &Subscription,
    channels: &[String],
    event: &Candidate,
) -> Result<Option<DeliveryId>> {
    if event.is_test || event.is_withdrawn {
        return Ok(None);
    }
    Ok(match (event.delivery, recovery.coverage) {
        (Some(ExistingDelivery::Unsuccessful(delivery)), _)
        | (Some(ExistingDelivery::AwaitingRetry(delivery)), Coverage::Failed) => Some(delivery),
        (None, Coverage::AllMissed) => {
            subscribes_to(tx, recovery, webhook, channels, event).await?.then(DeliveryId::generate)
        }
        _ => None,
    })
}

/// Whether the webhook, as it is configured now, would get this event.
async fn subscribes_to(
    tx: &Transaction,
    recovery: &Recovery,
    webhook: &Subscription,
    channels: &[String],
    event: &Candidate,
) -> Result<bool> {
    if let Some(target) = event.target {
        return Ok(target == webhook.webhook_id);
    }
    let is_notice = event.event_type.starts_with(RESERVED_PREFIX);
    if !webhook.lists(&event.event_type)
        || !(is_notice || channels_match(channels, &event.channels))
    {
        return Ok(false);
    }
    let Some(filter) = &webhook.filter else { return Ok(true) };
    let Some(data) = recoveries::event_data(tx, recovery.org_id, event.event_id).await? else {
        return Ok(false);
    };
    let envelope =
        Envelope::new(event.event_id.to_string(), &event.event_type, event.occurred_at, &data);
    let matches = matches(filter, envelope).await?;
    if matches.is_none() {
        // Publishing it with this filter in place would have been refused.
        let (webhook_id, event_id) = (webhook.webhook_id, event.event_id);
        tracing::warn!(%webhook_id, %event_id, "a recovery skips an event too costly to filter");
    }
    Ok(matches == Some(true))
}

/// All but a brief match leaves this thread, which also sends every request. `None` if the match
/// exceeds the limit.
async fn matches(filter: &Filter, envelope: Envelope) -> Result<Option<bool>> {
    let within = |steps, filter: &Filter, envelope: &Envelope| {
        filter.matches_within(&Document::new(&envelope.body_text()), &Budget::new(steps))
    };
    if let Some(matches) = within(Budget::BRIEF_STEPS, filter, &envelope) {
        return Ok(Some(matches));
    }
    let filter = filter.clone();
    let matching = spawn_blocking(move || within(Budget::MAX_STEPS, &filter, &envelope));
    matching.await.map_err(|error| StoreError::Refused(error.to_string()))
}
