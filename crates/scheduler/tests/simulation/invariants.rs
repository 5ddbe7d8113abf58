//! What must hold at every action of every run.
//!
//! This keeps its own account of one dispatcher, from the actions and events alone, so a mistake in
//! the scheduler's account cannot hide here.

use cablegram_core::attempt::Claim;
use cablegram_scheduler::{
    ClaimBatch, ClaimRequest, ClaimedDelivery, Config, HealthTier, MAX_PAYLOAD_BYTES,
};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::{
    database::{Payload, index},
    scenario::{SECOND, Time},
};

/// The widest window, and the tests and manual retries that bypass it.
const MAX_IN_FLIGHT_PER_LANE: usize = 512 + 4;

#[derive(Default)]
struct TierAccount {
    deliveries: usize,
    bytes: usize,
    /// How many deliveries hold each event, whose bytes count once.
    events: FxHashMap<usize, usize>,
    largest_payload: usize,
    is_claiming: bool,
}

struct HeldDelivery {
    tier: HealthTier,
    bytes: usize,
    lease_until: Time,
    is_sent: bool,
}

pub struct Invariants {
    config: Config,
    tiers: [TierAccount; 3],
    /// By delivery and lease.
    held: FxHashMap<(usize, i64), HeldDelivery>,
    in_flight: FxHashMap<usize, usize>,
    /// Out of the budget, but still leased.
    deferred: FxHashSet<(usize, i64)>,
}

fn key(claim: &Claim) -> (usize, i64) {
    (index(claim.delivery_id), claim.lease)
}

impl Invariants {
    pub fn new(config: Config) -> Self {
        Self {
            config,
            tiers: Default::default(),
            held: FxHashMap::default(),
            in_flight: FxHashMap::default(),
            deferred: FxHashSet::default(),
        }
    }

    pub fn on_claim(&mut self, batch: &ClaimBatch) {
        let account = &mut self.tiers[batch.tier as usize];
        assert!(!account.is_claiming, "{:?} runs two claims at once", batch.tier);
        account.is_claiming = true;
        account.deliveries += batch.requests.iter().map(ClaimRequest::count).sum::<usize>();
        self.check_budget(batch.tier);
    }

    pub fn on_claimed(
        &mut self,
        batch: &ClaimBatch,
        deliveries: &[ClaimedDelivery<Payload>],
        claimed_at: Time,
    ) {
        let account = &mut self.tiers[batch.tier as usize];
        account.is_claiming = false;
        account.deliveries -= batch.requests.iter().map(ClaimRequest::count).sum::<usize>();
        for delivery in deliveries.iter().filter(|delivery| !delivery.is_cancelled) {
            account.deliveries += 1;
            let holders = account.events.entry(index(delivery.claim.event_id)).or_default();
            *holders += 1;
            if *holders == 1 {
                account.bytes += delivery.payload_bytes;
            }
            account.largest_payload = account.largest_payload.max(delivery.payload_bytes);
            let held = HeldDelivery {
                tier: batch.tier,
                bytes: delivery.payload_bytes,
                lease_until: claimed_at + self.config.lease_duration(),
                is_sent: false,
            };
            self.held.insert(key(&delivery.claim), held);
        }
        self.check_budget(batch.tier);
    }

    fn check_budget(&self, tier: HealthTier) {
        let divisor = if tier == HealthTier::Healthy { 2 } else { 4 };
        let account = &self.tiers[tier as usize];
        let max_deliveries = self.config.max_in_flight.div_ceil(divisor);
        let max_bytes = MAX_PAYLOAD_BYTES / divisor + account.largest_payload;
        assert!(
            account.deliveries <= max_deliveries,
            "{tier:?} holds {} deliveries of {max_deliveries}",
            account.deliveries
        );
        assert!(account.bytes <= max_bytes, "{tier:?} holds {} bytes", account.bytes);
    }

    pub fn on_send(&mut self, claim: &Claim, starts_at: Time) {
        let held = self.held.get_mut(&key(claim)).expect("only a held delivery is sent");
        assert!(!held.is_sent, "one claim is sent twice");
        held.is_sent = true;
        assert!(
            starts_at + self.config.attempt_timeout + SECOND <= held.lease_until,
            "the lease may expire before this attempt is recorded"
        );
        let in_flight = self.in_flight.entry(index(claim.webhook_id)).or_default();
        *in_flight += 1;
        assert!(*in_flight <= MAX_IN_FLIGHT_PER_LANE, "a receiver has {in_flight} requests");
    }

    pub fn on_sent(&mut self, claim: &Claim) {
        *self.in_flight.get_mut(&index(claim.webhook_id)).unwrap() -= 1;
        self.remove(claim);
    }

    pub fn on_deferred(&mut self, claim: &Claim) {
        self.on_sent(claim);
        self.deferred.insert(key(claim));
    }

    pub fn on_release(&mut self, claim: &Claim) {
        if !self.deferred.remove(&key(claim)) {
            assert!(!self.remove(claim).is_sent, "a delivery in flight is released");
        }
    }

    fn remove(&mut self, claim: &Claim) -> HeldDelivery {
        let held = self.held.remove(&key(claim)).expect("only a held delivery is given up");
        let (account, event) = (&mut self.tiers[held.tier as usize], index(claim.event_id));
        account.deliveries -= 1;
        *account.events.get_mut(&event).unwrap() -= 1;
        if account.events[&event] == 0 {
            account.events.remove(&event);
            account.bytes -= held.bytes;
        }
        held
    }

    /// The scheduler's gauge must match this account, or it is leaking budget.
    pub fn on_gauge(&self, in_flight: usize) {
        assert_eq!(in_flight, self.tiers.iter().map(|tier| tier.deliveries).sum::<usize>());
    }

    pub fn on_exit(&self) {
        let leases = self.held.len() + self.deferred.len();
        assert_eq!(leases, 0, "a dispatcher exits with leases");
    }
}
