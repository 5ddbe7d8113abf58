//! Gathers the requests of waiting lanes into one claim.

use std::time::Instant;

use cablegram_core::id::WebhookId;
use rustc_hash::FxHashMap;

use crate::{
    budget::Budget, claim::ClaimBatch, claim_queue::ClaimQueue, lane::Lane, target::Target,
    tier::HealthTier,
};

// A batch is one stretch of work for the database and then for the dispatcher's thread. These keep
// it short, so that the org whose turn is next does not wait long.
const MAX_DELIVERIES: usize = 500;
const MAX_BYTES: usize = 2 << 20;
const MAX_LANES_PER_ORG: usize = 32;

/// Gives each waiting org a turn, for as long as the batch has room. The turn of an org that has a
/// request in it ends only when the claim returns.
pub fn gather_batch<T: Target, P>(
    tier: HealthTier,
    queue: &mut ClaimQueue,
    budget: &mut Budget,
    lanes: &mut FxHashMap<WebhookId, Box<Lane<T, P>>>,
    now: Instant,
) -> Option<ClaimBatch> {
    let bytes = budget.byte_limits().filter(|_| !queue.is_claiming)?;
    let mut requests = Vec::new();
    let mut requested = 0;
    for _ in 0..queue.waiting_orgs() {
        if requested >= MAX_DELIVERIES || budget.byte_limits().is_none() {
            break;
        }
        let Some(org) = queue.start_turn() else { break };
        let earlier_requests = requests.len();
        while requested < MAX_DELIVERIES
            && requests.len() - earlier_requests < MAX_LANES_PER_ORG
            && let Some(room) = budget.room_for(org)
            && let Some(webhook) = queue.pop_lane(org)
        {
            let lane = lanes.get_mut(&webhook).filter(|lane| lane.queued_in == Some((tier, org)));
            let Some(lane) = lane else { continue };
            lane.queued_in = None;
            // A lane with no room is queued again when one of its requests ends, or on a tick.
            let Some(request) = lane.start_claim(room, now) else { continue };
            requested += request.count();
            budget.start_claim(org, request.count());
            requests.push(request);
        }
        if requests.len() == earlier_requests {
            queue.end_turn(org);
        }
    }
    queue.is_claiming = !requests.is_empty();
    queue.is_claiming.then_some(ClaimBatch {
        tier,
        requests,
        max_bytes: bytes.total.min(MAX_BYTES),
        max_payload_bytes: bytes.per_payload,
        requested_at: now,
    })
}
