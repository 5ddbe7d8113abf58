//! One simulated dispatcher: the real scheduler, and what its driver keeps in memory.

use cablegram_core::{
    attempt::{Attempt, Claim},
    id::WebhookId,
};
use cablegram_scheduler::{Config, Scheduler};

use crate::{
    database::{Payload, id},
    invariants::Invariants,
    scenario::{Scenario, Time},
};

pub type Event = cablegram_scheduler::Event<Target, Payload>;
pub type Action = cablegram_scheduler::Action<Target, Payload>;

pub struct Replica {
    pub scheduler: Scheduler<Target, Payload>,
    pub invariants: Invariants,
    /// Results that wait to be recorded.
    pub unrecorded: Vec<Attempt>,
    pub unblocked: Vec<Claim>,
}

impl Replica {
    pub fn new(config: Config) -> Self {
        Self {
            scheduler: Scheduler::new(config),
            invariants: Invariants::new(config),
            unrecorded: Vec::new(),
            unblocked: Vec::new(),
        }
    }
}

pub struct Target {
    webhook: usize,
    revision: i64,
    ordered: bool,
    rate_limited: bool,
}

impl Target {
    pub fn load(scenario: &Scenario, webhook: usize, now: Time) -> Self {
        let config = &scenario.webhooks[webhook];
        Self {
            webhook,
            revision: config.revision(now),
            ordered: config.ordered,
            rate_limited: config.rate_limit.is_some(),
        }
    }
}

impl cablegram_scheduler::Target for Target {
    fn webhook_id(&self) -> WebhookId {
        id(self.webhook)
    }

    fn revision(&self) -> i64 {
        self.revision
    }

    fn is_ordered(&self) -> bool {
        self.ordered
    }

    fn is_rate_limited(&self) -> bool {
        self.rate_limited
    }

    /// The only change that a scenario makes to a webhook is a new URL.
    fn is_same_receiver(&self, newer: &Self) -> bool {
        self.revision == newer.revision
    }
}
