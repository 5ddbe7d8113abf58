//! The state machine: it owns the lanes, and turns events into actions.

use std::{collections::VecDeque, time::Instant};

use cablegram_core::{attempt::Claim, id::WebhookId};
use chrono::{DateTime, Utc};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::{
    action::Action,
    backpressure::Backpressure,
    batch::gather_batch,
    budget::Budget,
    claim::{ClaimBatch, ClaimRequest, ClaimResult, ClaimedDelivery},
    claim_queue::ClaimQueue,
    config::{Config, Deadlines},
    event::{DueWebhook, DueWork, Event},
    lane::{BEGINNING, ClaimCounts, Lane, ReadyDelivery},
    send::{Permit, SendResult},
    target::Target,
    tier::{HealthTier, PerTier},
};

/// `T` is the driver's [`Target`], and `P` its payload.
pub struct Scheduler<T, P> {
    config: Config,
    /// The hasher has no random seed, so a simulation repeats exactly. Users cannot choose ids.
    /// Boxed, as up to half of a map's slots are empty.
    lanes: FxHashMap<WebhookId, Box<Lane<T, P>>>,
    claim_queues: PerTier<ClaimQueue>,
    budgets: PerTier<Budget>,
    backpressure: Backpressure,
    actions: VecDeque<Action<T, P>>,
    /// Released together at the next tick.
    deferred: Vec<Claim>,
    is_shutting_down: bool,
}

/// What holds for every request of a batch.
#[derive(Clone, Copy)]
struct ReturnedClaim {
    tier: HealthTier,
    deadlines: Deadlines,
    was_truncated: bool,
}

impl<T: Target, P> Scheduler<T, P> {
    pub fn new(config: Config) -> Self {
        Self {
            config,
            lanes: FxHashMap::default(),
            claim_queues: PerTier::default(),
            budgets: PerTier::from_fn(|tier| Budget::new(tier, config.max_in_flight)),
            backpressure: Backpressure::default(),
            actions: VecDeque::new(),
            deferred: Vec::new(),
            is_shutting_down: false,
        }
    }

    pub fn handle(&mut self, event: Event<T, P>, now: Instant) {
        match event {
            Event::Announced(job) => {
                self.update_lane(job.webhook_id, now, |lane| lane.on_announced(job, now));
            }
            Event::Queued { webhook_id, from } => self.on_queued(webhook_id, from, now),
            Event::Swept(webhooks) => self.on_swept(webhooks, now),
            Event::Claimed(batch, result) => self.on_claimed(batch, result, now),
            Event::TargetsLoaded(targets) => self.set_targets(targets, now),
            Event::Sent(result) => self.on_sent(result, now),
            Event::Deferred { permit, claim } => self.on_deferred(permit, claim, now),
            Event::Recorded { count, unblocked, is_complete } => {
                self.backpressure.on_recorded(count);
                for claim in unblocked {
                    self.on_unblocked(&claim, is_complete, now);
                }
            }
            Event::RecordingStalled => self.backpressure.on_outage(),
            Event::Tick => self.on_tick(now),
            Event::Shutdown => {
                self.is_shutting_down = true;
                self.on_tick(now);
            }
        }
    }

    /// The next thing to do. Call this until it returns `None`, after handling all the events at
    /// hand: claims are put together here, so those events then share one.
    pub fn poll_action(&mut self, now: Instant) -> Option<Action<T, P>> {
        if let Some(action) = self.actions.pop_front() {
            return Some(action);
        }
        if self.is_shutting_down || !self.backpressure.allows_claims() {
            return None;
        }
        let gather = |tier| {
            let (queue, budget) = (&mut self.claim_queues[tier], &mut self.budgets[tier]);
            gather_batch(tier, queue, budget, &mut self.lanes, now)
        };
        HealthTier::ALL.into_iter().find_map(gather).map(Action::Claim)
    }

    /// Whether it has been shut down, and holds no delivery any more.
    pub fn is_finished(&self) -> bool {
        self.is_shutting_down
            && self.deliveries_in_use() == 0
            && self.deferred.is_empty()
            && self.actions.is_empty()
    }

    fn deliveries_in_use(&self) -> usize {
        HealthTier::ALL.into_iter().map(|tier| self.budgets[tier].deliveries_in_use()).sum()
    }

    /// Changes a lane, then sends what it has room for, and queues it if it wants to claim more.
    fn update_lane(
        &mut self,
        webhook: WebhookId,
        now: Instant,
        change: impl FnOnce(&mut Lane<T, P>),
    ) {
        let lane = self.lanes.entry(webhook).or_insert_with(|| Box::new(Lane::new(webhook, now)));
        change(lane);
        while !self.is_shutting_down
            && let Some(request) = lane.start_send(now)
        {
            self.actions.push_back(Action::Send(request));
        }
        enqueue(&mut self.claim_queues, webhook, lane, now);
    }

    fn set_targets(&mut self, targets: Vec<T>, now: Instant) {
        for target in targets {
            self.update_lane(target.webhook_id(), now, |lane| lane.set_target(target));
        }
    }

    fn on_queued(&mut self, webhook: WebhookId, from: DateTime<Utc>, now: Instant) {
        let work = DueWork::Scheduled { from };
        self.update_lane(webhook, now, |lane| lane.on_due(work, now));
    }

    fn on_swept(&mut self, webhooks: Vec<DueWebhook>, now: Instant) {
        let mut outdated = Vec::new();
        for DueWebhook { webhook_id, org_id, revision, work } in webhooks {
            self.update_lane(webhook_id, now, |lane| {
                lane.org = Some(org_id);
                lane.on_due(work, now);
                // A paused lane claims nothing, so it would not otherwise learn of a new URL.
                if lane.revision().is_some_and(|known| known < revision) {
                    outdated.push(webhook_id);
                }
            });
        }
        if !outdated.is_empty() {
            self.actions.push_back(Action::LoadTargets(outdated));
        }
    }

    fn on_claimed(&mut self, batch: ClaimBatch, result: ClaimResult<T, P>, now: Instant) {
        let ClaimBatch { tier, mut requests, max_bytes, requested_at, .. } = batch;
        self.set_targets(result.targets, now);
        let claimed_bytes: usize = result.deliveries.iter().map(|it| it.payload_bytes).sum();
        let returned = ReturnedClaim {
            tier,
            deadlines: self.config.deadlines(requested_at, now),
            was_truncated: claimed_bytes >= max_bytes,
        };
        let mut by_webhook = FxHashMap::<WebhookId, Vec<ClaimedDelivery<P>>>::default();
        for delivery in result.deliveries {
            by_webhook.entry(delivery.claim.webhook_id).or_default().push(delivery);
        }

        // The lanes and the orgs that a full claim left out go before the others next time.
        let mut orgs: Vec<_> = requests.iter().map(|request| request.org).collect();
        orgs.dedup();
        let is_left_out = |request: &ClaimRequest| {
            returned.was_truncated && !by_webhook.contains_key(&request.webhook_id)
        };
        let served: FxHashSet<_> =
            requests.iter().filter(|it| !is_left_out(it)).map(|it| it.org).collect();
        requests.sort_by_key(|request| !is_left_out(request));

        for request in requests {
            let deliveries = by_webhook.remove(&request.webhook_id).unwrap_or_default();
            self.give_to_lane(&request, deliveries, returned, now);
        }
        let queue = &mut self.claim_queues[tier];
        queue.is_claiming = false;
        orgs.iter().filter(|org| served.contains(org)).for_each(|org| queue.end_turn(*org));
        let left_out = orgs.iter().filter(|org| !served.contains(org));
        left_out.rev().for_each(|org| queue.repeat_turn(*org));
    }

    fn give_to_lane(
        &mut self,
        request: &ClaimRequest,
        mut deliveries: Vec<ClaimedDelivery<P>>,
        ReturnedClaim { tier, deadlines, was_truncated }: ReturnedClaim,
        now: Instant,
    ) {
        // If the webhook's secrets could not be decrypted, its target is missing or outdated.
        // Its deliveries cannot be signed, so their leases are left to expire.
        let lane = self.lanes.get(&request.webhook_id).map(Box::as_ref);
        let revision = lane.and_then(Lane::revision);
        deliveries.retain(|it| it.is_cancelled || revision >= Some(it.revision));
        if lane.is_some_and(Lane::is_ordered) {
            self.arrange_run(&mut deliveries);
        }

        let scheduled = deliveries.iter().filter(|delivery| !delivery.claim.urgent);
        let counts = ClaimCounts {
            scheduled: scheduled.clone().count(),
            urgent: deliveries.iter().filter(|delivery| delivery.claim.urgent).count(),
            last_due_at: scheduled.filter_map(|delivery| delivery.due_at).max(),
            was_truncated,
        };
        for cancelled in deliveries.extract_if(.., |delivery| delivery.is_cancelled) {
            self.backpressure.on_result();
            self.actions.push_back(Action::Cancel(cancelled.claim));
        }
        for delivery in &deliveries {
            self.budgets[tier].acquire(&delivery.claim, delivery.payload_bytes);
        }
        self.budgets[tier].finish_claim(request.org, request.count());
        self.update_lane(request.webhook_id, now, |lane| {
            lane.finish_claim(request, counts, now);
            for delivery in deliveries {
                lane.push_ready(ReadyDelivery::new(delivery, tier, deadlines, now));
            }
        });
    }

    /// Puts an ordered webhook's deliveries in their order. Nothing may follow a head that is not sent.
    fn arrange_run(&mut self, deliveries: &mut Vec<ClaimedDelivery<P>>) {
        deliveries.sort_by_key(|it| (it.due_at, it.claim.delivery_id));
        if deliveries.iter().find(|it| !it.claim.urgent).is_some_and(|head| head.is_cancelled) {
            let followers = deliveries.extract_if(.., |it| !it.claim.urgent && !it.is_cancelled);
            self.release(followers.map(|it| it.claim).collect());
        }
    }

    fn on_sent(&mut self, result: SendResult, now: Instant) {
        let (share, attempt) = (result.permit.share, &result.report.attempt);
        self.budgets[share.tier].release(&attempt.claim, share.bytes);
        if !attempt.outcome.succeeded() {
            self.release_followers(&attempt.claim);
        }
        let mut successor = None;
        self.update_lane(attempt.claim.webhook_id, now, |lane| {
            lane.finish_send(&result, now);
            successor = lane.is_head(&attempt.claim).then(|| lane.next_in_run()).flatten();
        });
        self.backpressure.on_result();
        self.actions.push_back(Action::Record {
            report: result.report,
            unblocks_lane: result.permit.is_ordered,
            successor,
        });
    }

    fn on_unblocked(&mut self, claim: &Claim, is_stored: bool, now: Instant) {
        if !is_stored {
            self.release_followers(claim);
        }
        self.update_lane(claim.webhook_id, now, |lane| {
            lane.end_head(claim);
            lane.on_due(DueWork::Scheduled { from: BEGINNING }, now);
        });
    }

    fn on_deferred(&mut self, permit: Permit, claim: Claim, now: Instant) {
        self.budgets[permit.share.tier].release(&claim, permit.share.bytes);
        self.release_followers(&claim);
        self.update_lane(claim.webhook_id, now, |lane| {
            lane.end_head(&claim);
            lane.defer_send(&permit, &claim, now);
        });
        self.deferred.push(claim);
    }

    /// If `claim` heads a run, gives up the rest of it.
    fn release_followers(&mut self, claim: &Claim) {
        let lane = self.lanes.get_mut(&claim.webhook_id).filter(|lane| lane.is_head(claim));
        let Some(lane) = lane else { return };
        let followers = lane.remove_ready(|it| !it.claim.urgent);
        for ReadyDelivery { claim, share, .. } in &followers {
            self.budgets[share.tier].release(claim, share.bytes);
        }
        self.release(followers.into_iter().map(|it| it.claim).collect());
    }

    fn release(&mut self, claims: Vec<Claim>) {
        if !claims.is_empty() {
            self.actions.push_back(Action::Release(claims));
        }
    }

    /// Does what depends on time alone: releases claims that have waited too long, queues lanes
    /// whose pause has ended or whose tier has changed, reports states and drops idle lanes.
    fn on_tick(&mut self, now: Instant) {
        let mut released = std::mem::take(&mut self.deferred);
        let mut reports = Vec::new();
        let mut paused_lanes = 0;
        self.lanes.retain(|webhook, lane| {
            let late =
                lane.remove_ready(|it| self.is_shutting_down || it.deadlines.start_by <= now);
            for ReadyDelivery { claim, share, .. } in late {
                self.budgets[share.tier].release(&claim, share.bytes);
                released.push(claim);
            }
            lane.on_tick(now);
            reports.extend(lane.poll_report(now));
            if lane.is_paused(now) {
                paused_lanes += 1;
            }
            enqueue(&mut self.claim_queues, *webhook, lane, now);
            !lane.is_idle(now)
        });

        self.release(released);
        if !reports.is_empty() {
            self.actions.push_back(Action::ReportLanes(reports));
        }
        let in_flight = self.deliveries_in_use();
        self.actions.push_back(Action::UpdateGauges { in_flight, paused_lanes });
    }
}

/// Puts a lane that wants to claim in its tier's queue, unless it is there already.
fn enqueue<T: Target, P>(
    queues: &mut PerTier<ClaimQueue>,
    webhook: WebhookId,
    lane: &mut Lane<T, P>,
    now: Instant,
) {
    if !lane.wants_to_claim() {
        return;
    }
    let tier = lane.tier(now);
    if lane.queued_in != Some((tier, lane.org)) {
        lane.queued_in = Some((tier, lane.org));
        queues[tier].push(lane.org, webhook);
    }
}
