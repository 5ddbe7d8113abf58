//! Claims a batch for many lanes, with whatever those lanes lack to send it.

use std::collections::{HashMap, HashSet};

use cablegram_core::id::WebhookId;
use cablegram_store::{
    Result,
    claims::{self, Ask, Claimed, Terms},
};
use tokio::time::Instant;

use crate::{Context, lanes::Standing, send::Target};

pub struct Batch {
    pub standing: Standing,
    pub asks: Vec<Ask>,
    /// The revision of each target that the asking lanes have.
    pub revisions: HashMap<WebhookId, i64>,
    pub max_bytes: usize,
    /// No lease of this batch began earlier.
    pub asked_at: Instant,
}

#[derive(Default)]
pub struct Haul {
    pub claimed: Vec<Claimed>,
    /// For the lanes whose target was missing or out of date.
    pub targets: Vec<Target>,
}

/// Comes back empty if PostgreSQL fails; the next sweep then finds the same work.
pub async fn claim(context: &Context, batch: &Batch) -> Haul {
    try_claim(context, batch)
        .await
        .inspect_err(|error| tracing::warn!(%error, "claiming failed"))
        .unwrap_or_default()
}

async fn try_claim(context: &Context, batch: &Batch) -> Result<Haul> {
    let terms = Terms { lease_for: context.lease(), max_bytes: batch.max_bytes, pulling: false };
    let claimed = claims::claim(&context.store, &batch.asks, &terms).await?;
    let outdated: HashSet<_> = claimed
        .iter()
        .filter(|item| batch.revisions.get(&item.claim.webhook_id) < Some(&item.revision))
        .map(|item| item.claim.webhook_id)
        .collect();
    let targets = load_targets(context, &Vec::from_iter(outdated)).await?;
    Ok(Haul { claimed, targets })
}

/// Leaves out a webhook whose secrets cannot be opened: its deliveries wait, and spend no attempt.
pub async fn load_targets(context: &Context, webhooks: &[WebhookId]) -> Result<Vec<Target>> {
    if webhooks.is_empty() {
        return Ok(Vec::new());
    }
    let endpoints = claims::endpoints(&context.store, webhooks).await?;
    let open = |endpoint| {
        Target::new(endpoint, &context.cipher, &context.network).unwrap_or_else(|error| {
            let webhook_id = endpoint.webhook_id;
            tracing::error!(%webhook_id, error = format!("{error:#}"), "cannot send to this webhook");
            None
        })
    };
    Ok(endpoints.iter().filter_map(open).collect())
}
