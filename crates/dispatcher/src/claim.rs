//! Claims a batch of deliveries, and loads the targets that their lanes lack.

use std::collections::{HashMap, HashSet};

use cablegram_core::id::WebhookId;
use cablegram_scheduler::{ClaimBatch, ClaimResult, ClaimedDelivery};
use cablegram_store::{
    Result,
    claims::{self, ClaimOptions, Claimed},
    webhooks::DeliveryMode,
};

use crate::{
    context::Context,
    send::{Payload, Target},
};

pub async fn claim(context: &Context, batch: &ClaimBatch) -> Result<ClaimResult<Target, Payload>> {
    let options = ClaimOptions {
        lease_for: context.lease_duration(),
        max_bytes: batch.max_bytes,
        max_payload_bytes: batch.max_payload_bytes,
        mode: DeliveryMode::Push,
    };
    let mut claimed = context.leasing.lease(&context.store, &batch.requests, options).await?;
    context.payloads.share(&mut claimed);
    let targets = load_targets(context, &outdated_webhooks(batch, &claimed)).await?;
    Ok(ClaimResult { deliveries: claimed.into_iter().map(scheduler_delivery).collect(), targets })
}

/// Leaves out a webhook whose secrets cannot be decrypted. Its deliveries wait, and spend no attempt.
pub async fn load_targets(context: &Context, webhooks: &[WebhookId]) -> Result<Vec<Target>> {
    if webhooks.is_empty() {
        return Ok(Vec::new());
    }
    let endpoints = claims::endpoints(&context.store, webhooks).await?;
    let target_of = |stored| {
        Target::new(stored, &context.cipher, &context.sender).unwrap_or_else(|error| {
            let (webhook_id, error) = (stored.endpoint.webhook_id, format!("{error:#}"));
            tracing::error!(%webhook_id, error, "cannot send to this webhook");
            None
        })
    };
    Ok(endpoints.iter().filter_map(target_of).collect())
}

/// The webhooks whose lanes have no target, or an older one than their deliveries were claimed at.
fn outdated_webhooks(batch: &ClaimBatch, claimed: &[Claimed]) -> Vec<WebhookId> {
    let known_revisions: HashMap<_, _> =
        batch.requests.iter().filter_map(|it| Some((it.webhook_id, it.known_revision?))).collect();
    let outdated: HashSet<_> = claimed
        .iter()
        .filter(|it| known_revisions.get(&it.claim.webhook_id) < Some(&it.revision))
        .map(|it| it.claim.webhook_id)
        .collect();
    outdated.into_iter().collect()
}

fn scheduler_delivery(claimed: Claimed) -> ClaimedDelivery<Payload> {
    ClaimedDelivery {
        claim: claimed.claim,
        is_cancelled: claimed.is_cancelled,
        revision: claimed.revision,
        delay: claimed.delay,
        due_at: claimed.due_at,
        payload_bytes: claimed.event.envelope.body.len(),
        payload: Payload { event: claimed.event, lag: claimed.lag },
    }
}
