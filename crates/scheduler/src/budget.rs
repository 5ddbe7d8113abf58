//! Limits the deliveries and the payload bytes that one health tier holds, and shares them by org.
//!
//! The sharing is the dynamic threshold of switch buffers (Choudhury and Hahne, 1998): an org may
//! hold a multiple of what is still free. Alone it gets most of the budget, orgs that compete
//! converge on equal shares, and some is always left for a newcomer.

use std::{collections::hash_map::Entry, hash::Hash};

use cablegram_core::{
    attempt::Claim,
    id::{EventId, OrgId, WebhookId},
};
use rustc_hash::FxHashMap;

use crate::{load::Load, tier::HealthTier};

/// The payload bytes that all tiers together may hold. Sizes are known only after a claim, so a
/// tier can exceed its share by one payload.
pub const MAX_PAYLOAD_BYTES: usize = 96 << 20;

/// An org may hold this many times what is free.
const ORG_MULTIPLE: usize = 7;
/// Many orgs together can fill the shared part of a tier. The rest is reserved for light orgs.
const RESERVED_BYTES: usize = 4 << 20;
const RESERVED_DELIVERIES_DIVISOR: usize = 16;
/// An org is light while it holds less than this.
const LIGHT_LOAD: Load = Load { deliveries: 8, bytes: 64 << 10 };
/// Only a payload up to this size may take reserved bytes.
const SMALL_PAYLOAD_BYTES: usize = 16 << 10;

/// `None` until it is known: a job from release 0.1.0 does not name the org.
pub type Org = Option<OrgId>;

/// What one delivery takes of a budget.
#[derive(Clone, Copy, Debug)]
pub struct Share {
    /// The tier in which it was claimed, even if its lane has changed tier since.
    pub tier: HealthTier,
    pub bytes: usize,
}

/// What an org may still claim.
#[derive(Clone, Copy)]
pub struct Room {
    pub deliveries: usize,
    /// The most that one of its lanes may hold.
    pub per_lane: Load,
}

/// The bytes that one claim may take.
pub struct ByteLimits {
    pub total: usize,
    pub per_payload: Option<usize>,
}

pub struct Budget {
    capacity: Load,
    /// Being claimed, waiting in a lane or in flight.
    used: Load,
    orgs: FxHashMap<Org, OrgUse>,
    /// How many deliveries hold each event's payload. Its bytes count once.
    payloads: Counts<EventId>,
}

#[derive(Default)]
struct OrgUse {
    load: Load,
    lanes: Counts<WebhookId>,
}

impl Budget {
    pub fn new(tier: HealthTier, max_deliveries: usize) -> Self {
        Self {
            capacity: Load {
                deliveries: tier.share_of(max_deliveries),
                bytes: tier.share_of(MAX_PAYLOAD_BYTES),
            },
            used: Load::default(),
            orgs: FxHashMap::default(),
            payloads: Counts::default(),
        }
    }

    pub fn deliveries_in_use(&self) -> usize {
        self.used.deliveries
    }

    /// Holds places for a claim, until it returns.
    pub fn start_claim(&mut self, org: Org, deliveries: usize) {
        self.add(org, Load { deliveries, bytes: 0 });
    }

    pub fn finish_claim(&mut self, org: Org, deliveries: usize) {
        self.subtract(org, Load { deliveries, bytes: 0 });
    }

    pub fn acquire(&mut self, claim: &Claim, payload_bytes: usize) {
        let bytes = if self.payloads.increment(claim.event_id) { payload_bytes } else { 0 };
        self.add(Some(claim.org_id), Load::one_delivery(bytes)).lanes.increment(claim.webhook_id);
    }

    pub fn release(&mut self, claim: &Claim, payload_bytes: usize) {
        let bytes = if self.payloads.decrement(claim.event_id) { payload_bytes } else { 0 };
        if let Some(org) = self.orgs.get_mut(&Some(claim.org_id)) {
            org.lanes.decrement(claim.webhook_id);
        }
        self.subtract(Some(claim.org_id), Load::one_delivery(bytes));
    }

    fn add(&mut self, org: Org, load: Load) -> &mut OrgUse {
        self.used += load;
        let org = self.orgs.entry(org).or_default();
        org.load += load;
        org
    }

    fn subtract(&mut self, org: Org, load: Load) {
        self.used -= load;
        if let Entry::Occupied(mut org) = self.orgs.entry(org) {
            org.get_mut().load -= load;
            if org.get().load.deliveries == 0 {
                org.remove();
            }
        }
    }

    fn free(&self) -> Load {
        self.capacity - self.used
    }

    /// What is free outside the reserve.
    fn shared(&self) -> Load {
        let deliveries = self.capacity.deliveries / RESERVED_DELIVERIES_DIVISOR;
        self.free() - Load { deliveries, bytes: RESERVED_BYTES }
    }

    /// `None` if the tier is full.
    pub fn byte_limits(&self) -> Option<ByteLimits> {
        let (free, shared) = (self.free(), self.shared());
        (free.deliveries > 0 && free.bytes > 0).then(|| match shared.bytes {
            0 => ByteLimits { total: free.bytes, per_payload: Some(SMALL_PAYLOAD_BYTES) },
            bytes => ByteLimits { total: bytes.div_ceil(2), per_payload: None },
        })
    }

    /// `None` if the org has its share.
    pub fn room_for(&self, org: Org) -> Option<Room> {
        let usage = self.orgs.get(&org);
        let held = usage.map_or_else(Load::default, |usage| usage.load);
        let (free, shared) = (self.free(), self.shared());
        let limit = shared.map(|free| free * ORG_MULTIPLE);
        let (below_limit, below_light) = (limit - held, (LIGHT_LOAD - held).min(free));

        // Whatever it takes also lowers its limit.
        let deliveries =
            below_limit.deliveries.div_ceil(ORG_MULTIPLE + 1).max(below_light.deliveries);
        let lanes = usage.map_or(1, |usage| usage.lanes.0.len().max(1));
        // A quarter leaves room for its other lanes. Where neighbours leave little, the few lanes
        // of an org may take more, or it would get less than an org with many.
        let quarter = below_limit.min(shared).max(below_light).map(|room| room / 4);
        let of_few = limit.map(|limit| limit * 3 / 4).min(self.capacity.map(|all| all / 5));
        let per_lane = quarter.max(of_few.map(|all| all / lanes));
        (deliveries > 0 && below_limit.max(below_light).bytes > 0)
            .then_some(Room { deliveries, per_lane })
    }
}

/// A multiset.
struct Counts<K>(FxHashMap<K, usize>);

impl<K> Default for Counts<K> {
    fn default() -> Self {
        Self(FxHashMap::default())
    }
}

impl<K: Hash + Eq> Counts<K> {
    /// Returns whether it is the first.
    fn increment(&mut self, key: K) -> bool {
        let count = self.0.entry(key).or_default();
        *count += 1;
        *count == 1
    }

    /// Returns whether it was the last.
    fn decrement(&mut self, key: K) -> bool {
        let Entry::Occupied(mut count) = self.0.entry(key) else { return false };
        *count.get_mut() -= 1;
        let was_last = *count.get() == 0;
        if was_last {
            count.remove();
        }
        was_last
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn take_all_room(budget: &mut Budget, org: Org) -> usize {
        let deliveries = budget.room_for(org).map_or(0, |room| room.deliveries);
        budget.start_claim(org, deliveries);
        deliveries
    }

    #[test]
    fn an_org_alone_gets_most_of_the_budget_and_orgs_that_follow_it_get_some() {
        let mut budget = Budget::new(HealthTier::Healthy, 8192);
        let first = Some(OrgId::generate());
        assert_eq!(take_all_room(&mut budget, first), 3360);
        assert!(budget.room_for(first).is_none());

        for _ in 0..30 {
            assert!(take_all_room(&mut budget, Some(OrgId::generate())) >= LIGHT_LOAD.deliveries);
        }
    }
}
