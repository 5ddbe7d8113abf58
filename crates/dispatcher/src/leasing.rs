//! Chooses between the cheaper claim for new deliveries and the full one.

use std::{
    collections::HashMap,
    sync::atomic::{AtomicU32, Ordering::Relaxed},
};

use cablegram_core::id::{DeliveryId, WebhookId};
use cablegram_scheduler::{ClaimRequest, Selection};
use cablegram_store::{
    Result, Store,
    claims::{self, ClaimOptions, Claimed},
};

/// After the cheaper claim has come back short, it sits out this many batches. With large payloads,
/// or dispatchers that all hear the same jobs, it would double the statements.
const BATCHES_TO_SKIP: u32 = 8;

#[derive(Default)]
pub struct Leasing {
    batches_to_skip: AtomicU32,
}

impl Leasing {
    pub async fn lease(
        &self,
        store: &Store,
        requests: &[ClaimRequest],
        options: ClaimOptions,
    ) -> Result<Vec<Claimed>> {
        let claim_fully = async |options: ClaimOptions| {
            let requests = Vec::from_iter(requests.iter().map(store_request));
            claims::claim(store, &requests, &options).await
        };
        let is_skipped =
            self.batches_to_skip.fetch_update(Relaxed, Relaxed, |left| left.checked_sub(1)).is_ok();
        let Some((ids, revisions)) = only_new_deliveries(requests).filter(|_| !is_skipped) else {
            return claim_fully(options).await;
        };
        let mut claimed = claims::claim_new(store, &ids, &revisions, &options).await?;
        if claimed.len() < ids.len() {
            self.batches_to_skip.store(BATCHES_TO_SKIP, Relaxed);
            let bytes = claimed.iter().map(|it| it.event.envelope.body.len()).sum();
            let max_bytes = options.max_bytes.saturating_sub(bytes);
            // It passes over the deliveries that have just been leased.
            match claim_fully(ClaimOptions { max_bytes, ..options }).await {
                Ok(more) => claimed.extend(more),
                Err(error) => tracing::warn!(%error, "claiming failed in part"),
            }
        }
        Ok(claimed)
    }
}

/// The ids that jobs announced and their webhooks' revisions, unless a request needs anything more.
fn only_new_deliveries(
    requests: &[ClaimRequest],
) -> Option<(Vec<DeliveryId>, HashMap<WebhookId, i64>)> {
    let (mut all_ids, mut revisions) = (Vec::new(), HashMap::with_capacity(requests.len()));
    for request in requests {
        match &request.scheduled {
            Selection::ById { ids, .. } if request.max_urgent == 0 && !request.is_limited => {
                all_ids.extend(ids);
                revisions.insert(request.webhook_id, request.known_revision?);
            }
            _ => return None,
        }
    }
    Some((all_ids, revisions))
}

fn store_request(request: &ClaimRequest) -> claims::ClaimRequest {
    claims::ClaimRequest {
        webhook_id: request.webhook_id,
        scheduled: match &request.scheduled {
            Selection::ById { ids, .. } => claims::Selection::ById(ids.clone()),
            Selection::OldestDue { limit, .. } => claims::Selection::OldestDue(*limit),
            Selection::Probe { .. } => claims::Selection::Probe,
        },
        max_urgent: request.max_urgent,
        due_from: request.scheduled.from(),
    }
}
