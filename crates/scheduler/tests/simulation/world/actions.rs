//! Carries out the scheduler's actions against the simulated database and receivers.

use std::time::Duration;

use cablegram_core::{
    attempt::{Attempt, Claim, Outcome, Verdict},
    status::{DeliveryStatus, ErrorKind},
};
use cablegram_scheduler::{ClaimBatch, ClaimResult, SendRequest, SendResult, Target as _};

use super::state::{ReplicaStep, World};
use crate::{
    database::{Payload, id, index},
    replica::{Action, Event, Target},
    scenario::{Fault, MILLISECOND, MINUTE, Outage, SECOND},
};

const RECORD_LINGER: Duration = MILLISECOND.saturating_mul(50);
/// The last wait repeats, so a delivery to a receiver that comes back always arrives.
const RETRY_SCHEDULE: [Duration; 3] = [SECOND.saturating_mul(5), MINUTE, MINUTE.saturating_mul(5)];

pub fn execute(world: &mut World, replica: usize, action: Action) {
    let is_database_up = !world.has_fault(Fault::DatabaseDown);
    match action {
        Action::Claim(batch) => claim(world, replica, batch),
        Action::Send(request) => send(world, replica, request),
        Action::Record { report, unblocks_lane, .. } => {
            record(world, replica, report.attempt, unblocks_lane)
        }
        Action::Cancel(claim) => {
            world.report.cancelled += 1;
            record(world, replica, Attempt::skipped(claim), false);
        }
        Action::Release(claims) => {
            world.report.released += claims.len();
            for claim in &claims {
                world.replica(replica).invariants.on_release(claim);
                if is_database_up {
                    world.database.release(claim);
                }
            }
        }
        Action::LoadTargets(webhooks) if is_database_up => {
            let load = |webhook| Target::load(world.scenario, index(webhook), world.now());
            let loaded = Event::TargetsLoaded(webhooks.into_iter().map(load).collect());
            let delay = world.round_trip();
            world.schedule(delay, replica, ReplicaStep::Handle(loaded));
        }
        Action::UpdateGauges { in_flight, .. } => {
            world.replica(replica).invariants.on_gauge(in_flight);
        }
        Action::ReportLanes(reports) => {
            let throttled = reports.iter().filter(|report| report.throttled_for.is_some());
            world.report.throttled += throttled.count();
        }
        Action::LoadTargets(_) => {}
    }
}

fn claim(world: &mut World, replica: usize, batch: ClaimBatch) {
    let now = world.now();
    world.replica(replica).invariants.on_claim(&batch);
    let mut result = ClaimResult::empty();
    if !world.has_fault(Fault::DatabaseDown) {
        result.deliveries = world.database.claim(&batch, now);
        for request in &batch.requests {
            let target = Target::load(world.scenario, index(request.webhook_id), now);
            let is_claimed =
                || result.deliveries.iter().any(|it| it.claim.webhook_id == request.webhook_id);
            if request.known_revision < Some(target.revision()) && is_claimed() {
                result.targets.push(target);
            }
        }
    }
    let delay = if world.has_fault(Fault::DatabaseSlow) {
        world.random_duration(Duration::ZERO..world.scenario.config.lease_duration())
    } else {
        world.round_trip()
    };
    world.schedule(delay, replica, ReplicaStep::ClaimReturns { batch, result, claimed_at: now });
}

fn send(world: &mut World, replica: usize, request: SendRequest<Target, Payload>) {
    let SendRequest { target, claim, payload, not_before, permit, .. } = request;
    let starts_at = not_before.map_or(world.now(), |slot| slot - world.origin).max(world.now());
    world.replica(replica).invariants.on_send(&claim, starts_at);
    if world.scenario.has_fault(Fault::EgressDown, starts_at) {
        world.report.deferred += 1;
        let deferred = ReplicaStep::Handle(Event::Deferred { permit, claim });
        return world.schedule(starts_at - world.now() + MILLISECOND, replica, deferred);
    }

    let webhook = &world.scenario.webhooks[index(claim.webhook_id)];
    let latency = world.random_duration(webhook.latency / 2..webhook.latency * 3 / 2);
    let response = |status| Outcome::Answered { status, excerpt: String::new(), retry_after: None };
    let failure = |kind| Outcome::Unanswered { kind, detail: String::new() };
    let (outcome, duration) = match webhook.outage(target.revision(), starts_at) {
        None if payload.is_of_backlog && starts_at < webhook.rejects_backlog_until => {
            (response(502), latency)
        }
        None => (response(200), latency),
        Some(Outage::Responds(status)) => (response(status), latency),
        Some(Outage::RefusesConnections) => (failure(ErrorKind::Connect), MILLISECOND),
        Some(Outage::Hangs) => (failure(ErrorKind::Timeout), world.scenario.config.attempt_timeout),
    };

    let ends_at = starts_at + duration;
    let report = &mut world.report.webhooks[index(claim.webhook_id)];
    report.on_request(&payload, starts_at..ends_at, claim.urgent);
    if outcome.succeeded() {
        report.on_success(index(claim.delivery_id), ends_at);
    }

    let verdict = verdict(&claim, &outcome);
    let revision = Some(target.revision());
    let attempt = Attempt { id: id(0), claim, duration, outcome, verdict, pulled: false, revision };
    let sent =
        Event::Sent(SendResult { permit, report: attempt.into(), queue_delay: Duration::ZERO });
    world.schedule(ends_at - world.now(), replica, ReplicaStep::Handle(sent));
}

/// Stands in for `retry::verdict`, whose jitter does not follow the seed.
fn verdict(claim: &Claim, outcome: &Outcome) -> Verdict {
    if outcome.succeeded() {
        Verdict::End(DeliveryStatus::Succeeded)
    } else if claim.urgent {
        Verdict::End(DeliveryStatus::Failed)
    } else {
        Verdict::RetryIn(RETRY_SCHEDULE[claim.step.min(RETRY_SCHEDULE.len() - 1)])
    }
}

fn record(world: &mut World, replica: usize, attempt: Attempt, unblocks_lane: bool) {
    if unblocks_lane {
        world.replica(replica).unblocked.push(attempt.claim);
        let delay = world.round_trip();
        world.schedule(delay, replica, ReplicaStep::Record);
    } else if world.replica(replica).unrecorded.is_empty() {
        world.schedule(RECORD_LINGER, replica, ReplicaStep::Record);
    }
    world.replica(replica).unrecorded.push(attempt);
}
