//! Carries out recoveries. Each step commits with its place, so a restart loses nothing.

use cablegram_core::{envelope::Envelope, id::DeliveryId, routing::Subscription};
use cablegram_store::{
    Result, Transaction,
    recoveries::{self, Candidate, Recovery},
    routing,
};

use super::Next;
use crate::{
    Context,
    scheduler::{Signal, Signals},
};

const EVENTS_A_STEP: i64 = 500;
/// A step queues at most this many deliveries, and only while fewer than this many wait. A live
/// event therefore never waits behind more than twice as many.
const DELIVERIES_A_STEP: usize = 50;

pub async fn step(context: &Context, signals: &Signals) -> Result<Next> {
    if !recoveries::any(&context.store).await? {
        return Ok(Next::AtLeisure);
    }
    let tx = context.store.begin().await?;
    let Some(recovery) = recoveries::next(&tx, DELIVERIES_A_STEP as i64).await? else {
        return Ok(Next::Shortly);
    };
    let routings = routing::load(&tx, &[recovery.org_id]).await?;
    let webhook =
        routings.get(&recovery.org_id).and_then(|routing| routing.find(recovery.webhook_id));

    // Disabling or archiving the webhook ends its recovery.
    let mut reached = None;
    if let Some(webhook) = webhook.filter(|webhook| webhook.enabled) {
        let mut missed = Vec::new();
        for event in recoveries::candidates(&tx, &recovery, EVENTS_A_STEP).await? {
            reached = Some(event.event_id);
            missed.extend(
                missed_delivery(&tx, &recovery, webhook, &event)
                    .await?
                    .map(|id| (event.event_id, id)),
            );
            if missed.len() == DELIVERIES_A_STEP {
                break;
            }
        }
        recoveries::resend(&tx, &recovery, webhook.epoch, &missed).await?;
    }
    recoveries::advance(&tx, &recovery, reached).await?;
    tx.commit().await?;
    let _ = signals.send(Signal::Queued(recovery.webhook_id));
    Ok(Next::Soon)
}

/// The delivery to send, old or new, if the webhook should have had this event and has not.
async fn missed_delivery(
    tx: &Transaction,
    recovery: &Recovery,
    webhook: &Subscription,
    event: &Candidate,
) -> Result<Option<DeliveryId>> {
    let is_wanted = match (event.delivery, event.target, &webhook.filter) {
        _ if event.is_test => false,
        (Some((delivery, unsuccessful)), ..) => return Ok(unsuccessful.then_some(delivery)),
        (None, Some(target), _) => target == webhook.webhook_id,
        _ if !webhook.lists(&event.event_type) => false,
        (None, None, None) => true,
        (None, None, Some(filter)) => {
            recoveries::event_data(tx, recovery.org_id, event.event_id).await?.is_some_and(|data| {
                let envelope = Envelope::new(
                    event.event_id.to_string(),
                    &event.event_type,
                    event.occurred_at,
                    &data,
                );
                filter.matches(&envelope.body_text())
            })
        }
    };
    Ok(is_wanted.then(DeliveryId::generate))
}
