//! The simulation's main loop.

use std::{mem, time::Duration};

use cablegram_scheduler::{Announcement, DueWork, TICK_INTERVAL};
use rand::seq::IndexedRandom;

use super::{
    actions,
    state::{ReplicaStep, Step, Traffic, World},
};
use crate::{
    database::{id, timestamp},
    replica::{Event, Replica},
    report::Report,
    scenario::{Fault, HOUR, MILLISECOND, RestartKind, Scenario},
};

const RECORD_RETRY_INTERVAL: Duration = MILLISECOND.saturating_mul(250);
/// A delivery that is still open this long after publishing has ended is starving.
const DRAIN_LIMIT: Duration = HOUR;

pub fn run(scenario: &Scenario, seed: u64) -> Report {
    let mut world = World::new(scenario, seed);
    set_up(&mut world);
    while world.now() <= scenario.publish_for || world.database.open_deliveries > 0 {
        assert!(
            world.now() < scenario.publish_for + DRAIN_LIMIT,
            "{} deliveries starve",
            world.database.open_deliveries
        );
        match world.timeline.advance().unwrap() {
            Step::Publish { webhook, traffic } => publish(&mut world, webhook, traffic),
            Step::Restart { slot, kind } => restart(&mut world, slot, kind),
            Step::InReplica(replica, _) if world.replicas[replica].is_none() => {}
            Step::InReplica(replica, step) => step_replica(&mut world, replica, *step),
        }
    }
    world.report
}

fn set_up(world: &mut World) {
    let scenario = world.scenario;
    world.serving = (0..scenario.replicas).map(|_| start_replica(world)).collect();
    for (webhook, config) in scenario.webhooks.iter().enumerate() {
        schedule_next_event(world, webhook);
        let traffic = Traffic::Backlog;
        world.timeline.after(config.backlog_at, Step::Publish { webhook, traffic });
        for at in &config.tests_at {
            world.timeline.after(*at, Step::Publish { webhook, traffic: Traffic::Test });
        }
    }
    for restart in &scenario.restarts {
        world
            .timeline
            .after(restart.at, Step::Restart { slot: restart.replica, kind: restart.kind });
    }
}

fn start_replica(world: &mut World) -> usize {
    let replica = world.replicas.len();
    world.replicas.push(Some(Replica::new(world.scenario.config)));
    for step in [ReplicaStep::Tick, ReplicaStep::Sweep] {
        let offset = world.random_duration(Duration::ZERO..TICK_INTERVAL);
        world.schedule(offset, replica, step);
    }
    replica
}

fn restart(world: &mut World, slot: usize, kind: RestartKind) {
    let new = start_replica(world);
    let old = mem::replace(&mut world.serving[slot], new);
    match kind {
        RestartKind::Graceful => handle(world, old, Event::Shutdown),
        RestartKind::Crash => world.replicas[old] = None,
    }
}

fn schedule_next_event(world: &mut World, webhook: usize) {
    let Some(mean) = world.scenario.webhooks[webhook].event_interval else { return };
    let delay = world.random_duration(Duration::ZERO..mean * 2);
    if world.now() + delay < world.scenario.publish_for {
        world.timeline.after(delay, Step::Publish { webhook, traffic: Traffic::NextEvent });
    }
}

fn publish(world: &mut World, webhook: usize, traffic: Traffic) {
    let (count, urgent) = match traffic {
        Traffic::NextEvent => {
            schedule_next_event(world, webhook);
            (1, false)
        }
        Traffic::Backlog => (world.scenario.webhooks[webhook].backlog, false),
        Traffic::Test => (1, true),
    };
    if count == 0 || world.has_fault(Fault::DatabaseDown) {
        return;
    }
    let now = world.now();
    let position = |index| matches!(traffic, Traffic::Backlog).then_some(index);
    let insert = |index| id(world.database.insert(webhook, position(index), urgent, now));
    let deliveries = (0..count).map(insert).collect();
    world.report.published += count;

    if !world.has_fault(Fault::BrokerDown) {
        let job = Event::Announced(Announcement {
            webhook_id: id(webhook),
            org_id: Some(id(world.scenario.org_of(webhook))),
            deliveries,
            work: if urgent {
                DueWork::Urgent
            } else {
                DueWork::Scheduled { from: timestamp(now) }
            },
        });
        let replica = *world.serving.choose(&mut world.random).unwrap();
        let delay = world.round_trip();
        world.schedule(delay, replica, ReplicaStep::Handle(job));
    }
}

fn step_replica(world: &mut World, replica: usize, step: ReplicaStep) {
    let now = world.now();
    let is_database_up = !world.has_fault(Fault::DatabaseDown);
    match step {
        ReplicaStep::Handle(event) => handle(world, replica, event),
        ReplicaStep::Tick => {
            world.schedule(TICK_INTERVAL, replica, ReplicaStep::Tick);
            handle(world, replica, Event::Tick);
        }
        ReplicaStep::Sweep => {
            world.schedule(world.scenario.sweep_interval, replica, ReplicaStep::Sweep);
            if is_database_up {
                let due = world.database.sweep(now);
                handle(world, replica, Event::Swept(due));
            }
        }
        ReplicaStep::ClaimReturns { batch, result, claimed_at } => {
            world.replica(replica).invariants.on_claimed(&batch, &result.deliveries, claimed_at);
            handle(world, replica, Event::Claimed(batch, result));
        }
        ReplicaStep::Record if is_database_up => {
            let attempts = mem::take(&mut world.replica(replica).unrecorded);
            let unblocked = mem::take(&mut world.replica(replica).unblocked);
            let count = attempts.len();
            let stored = attempts.iter().filter(|attempt| world.database.record(attempt, now));
            let is_complete = stored.count() == count;
            handle(world, replica, Event::Recorded { count, unblocked, is_complete });
        }
        ReplicaStep::Record => {
            if !world.replica(replica).unrecorded.is_empty() {
                world.schedule(RECORD_RETRY_INTERVAL, replica, ReplicaStep::Record);
                handle(world, replica, Event::RecordingStalled);
            }
        }
    }
}

/// What the real driver does in one turn of its loop.
fn handle(world: &mut World, replica: usize, event: Event) {
    let now = world.origin + world.now();
    let invariants = &mut world.replica(replica).invariants;
    match &event {
        Event::Sent(result) => invariants.on_sent(&result.report.attempt.claim),
        Event::Deferred { claim, .. } => invariants.on_deferred(claim),
        _ => {}
    }
    world.replica(replica).scheduler.handle(event, now);
    let scheduler = &mut world.replica(replica).scheduler;
    let actions: Vec<_> = std::iter::from_fn(|| scheduler.poll_action(now)).collect();
    for action in actions {
        actions::execute(world, replica, action);
    }

    let state = world.replica(replica);
    if state.scheduler.is_finished() && state.unrecorded.is_empty() {
        state.invariants.on_exit();
        world.replicas[replica] = None;
    }
}
