//! Everything in a simulation, and the steps that change it.

use std::{
    ops::Range,
    time::{Duration, Instant},
};

use cablegram_scheduler::{ClaimBatch, ClaimResult};
use rand::{RngExt, SeedableRng, rngs::StdRng};

use crate::{
    database::{Database, Payload},
    replica::{Event, Replica, Target},
    report::Report,
    scenario::{Fault, MILLISECOND, RestartKind, Scenario, Time},
    timeline::Timeline,
};

pub enum Step {
    Publish {
        webhook: usize,
        traffic: Traffic,
    },
    Restart {
        slot: usize,
        kind: RestartKind,
    },
    /// Dropped if that replica has exited or crashed meanwhile.
    InReplica(usize, Box<ReplicaStep>),
}

pub enum Traffic {
    NextEvent,
    Backlog,
    Test,
}

#[expect(clippy::large_enum_variant, reason = "a step is boxed as a whole")]
pub enum ReplicaStep {
    Tick,
    Sweep,
    Handle(Event),
    ClaimReturns { batch: ClaimBatch, result: ClaimResult<Target, Payload>, claimed_at: Time },
    Record,
}

pub struct World<'a> {
    pub scenario: &'a Scenario,
    pub timeline: Timeline<Step>,
    pub random: StdRng,
    pub database: Database<'a>,
    /// Every replica that has run; `None` once it has ended.
    pub replicas: Vec<Option<Replica>>,
    /// The replicas that take jobs, one for each of the scenario's.
    pub serving: Vec<usize>,
    pub report: Report,
    /// The scheduler sees simulated time as an offset from this. The real clock is read only once.
    pub origin: Instant,
}

impl<'a> World<'a> {
    pub fn new(scenario: &'a Scenario, seed: u64) -> Self {
        Self {
            scenario,
            timeline: Timeline::new(),
            random: StdRng::seed_from_u64(seed),
            database: Database::new(scenario),
            replicas: Vec::new(),
            serving: Vec::new(),
            report: Report::new(scenario.webhooks.len()),
            origin: Instant::now(),
        }
    }

    pub fn now(&self) -> Time {
        self.timeline.now()
    }

    pub fn replica(&mut self, replica: usize) -> &mut Replica {
        self.replicas[replica].as_mut().unwrap()
    }

    pub fn has_fault(&self, fault: Fault) -> bool {
        self.scenario.has_fault(fault, self.now())
    }

    pub fn random_duration(&mut self, range: Range<Duration>) -> Duration {
        self.random.random_range(range)
    }

    /// The time that a statement or a message takes.
    pub fn round_trip(&mut self) -> Duration {
        self.random_duration(MILLISECOND..MILLISECOND * 4)
    }

    pub fn schedule(&mut self, delay: Duration, replica: usize, step: ReplicaStep) {
        self.timeline.after(delay, Step::InReplica(replica, Box::new(step)));
    }
}
