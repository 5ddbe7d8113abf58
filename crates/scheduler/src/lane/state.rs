//! One lane: its health tier, how much it claims, and when it sends.

use std::{
    collections::VecDeque,
    sync::Arc,
    time::{Duration, Instant},
};

use cablegram_core::{
    attempt::Claim,
    diagnostics::{AttemptReport, Blame},
    id::{DeliveryId, WebhookId},
};
use chrono::{DateTime, Utc};

use super::{
    backoff::Backoff,
    ready::ReadyDelivery,
    report::{LaneReport, Reporter},
    unclaimed::Unclaimed,
    window::Window,
};
use crate::{
    budget::{Org, Room},
    claim::{ClaimRequest, Selection},
    event::{Announcement, DueWork},
    load::Load,
    send::{Permit, SendRequest, SendResult},
    target::Target,
    tier::HealthTier,
};

const MAX_URGENT_IN_FLIGHT: usize = 4;
/// A receiver is hanging if it has not responded for this long, nor for four times its latency.
const HANGING_AFTER: Duration = Duration::from_secs(1);
/// Longer than the circuit breaker's longest pause, so that an open breaker is never dropped.
const IDLE_TIMEOUT: Duration = Duration::from_secs(120);
/// The longest pause after a fault on our side, and so the longest delay once it is over.
const MAX_DEFERRAL_PAUSE: Duration = Duration::from_secs(10);

pub struct Lane<T, P> {
    webhook_id: WebhookId,
    pub org: Org,
    /// `None` until the first claim loads it.
    target: Option<Arc<T>>,
    window: Window,
    /// The revision at which the window was last reset. Older requests went to another receiver.
    window_revision: i64,
    /// After a fault on our side. It leaves the window, and the state that is shown, as they are.
    local_faults: Backoff,

    unclaimed: Unclaimed,
    /// The claim queue in which this lane is waiting.
    pub queued_in: Option<(HealthTier, Org)>,
    is_claiming: bool,

    ready: VecDeque<ReadyDelivery<P>>,
    in_flight: usize,
    urgent_in_flight: usize,
    /// An ordered webhook's delivery and its lease, from when it is sent until its result is stored. If the next
    /// went sooner, a crash could send this one again after it.
    unrecorded_head: Option<(DeliveryId, i64)>,
    /// Ready and in flight together.
    load: Load,
    /// The estimate for the size of the next payloads.
    last_payload_bytes: usize,
    /// When a request last ended, or began with no other in flight.
    last_activity: Instant,
    reporter: Reporter,
}

/// What a claim returned for one lane.
pub struct ClaimCounts {
    pub scheduled: usize,
    pub urgent: usize,
    /// The latest due time among the scheduled ones.
    pub last_due_at: Option<DateTime<Utc>>,
    /// The claim stopped at its limit of bytes, so more may be due than it returned.
    pub was_truncated: bool,
}

impl<T: Target, P> Lane<T, P> {
    pub fn new(webhook_id: WebhookId, now: Instant) -> Self {
        Self {
            webhook_id,
            org: None,
            target: None,
            window: Window::default(),
            window_revision: 0,
            local_faults: Backoff::default(),
            unclaimed: Unclaimed::NONE,
            queued_in: None,
            is_claiming: false,
            ready: VecDeque::new(),
            in_flight: 0,
            urgent_in_flight: 0,
            unrecorded_head: None,
            load: Load::default(),
            last_payload_bytes: 1,
            last_activity: now,
            reporter: Reporter::new(now),
        }
    }

    pub fn revision(&self) -> Option<i64> {
        self.target.as_ref().map(|target| target.revision())
    }

    /// Ignores an older revision. A new receiver starts with a new window.
    pub fn set_target(&mut self, target: T) {
        match &self.target {
            Some(current) if current.revision() >= target.revision() => return,
            Some(current) if current.is_same_receiver(&target) => {}
            _ => {
                self.window = Window::default();
                self.window_revision = target.revision();
                self.local_faults.reset();
                self.in_flight = 0;
            }
        }
        self.target = Some(Arc::new(target));
    }

    pub fn tier(&self, now: Instant) -> HealthTier {
        let is_hanging = |latency: Duration| {
            self.in_flight > 0 && now - self.last_activity > HANGING_AFTER.max(latency * 4)
        };
        match self.window.healthy_latency() {
            Some(latency) if !is_hanging(latency) => HealthTier::Healthy,
            // A person is waiting for it, so it must not queue behind the unhealthy lanes.
            _ if self.unclaimed.has_urgent() => HealthTier::Unproven,
            _ if self.load.deliveries == 0 && !self.window.is_known_to_fail() => {
                HealthTier::Unproven
            }
            _ => HealthTier::Unhealthy,
        }
    }

    pub fn on_announced(&mut self, announcement: Announcement, now: Instant) {
        self.org = announcement.org_id.or(self.org);
        let DueWork::Scheduled { from } = announcement.work else {
            return self.unclaimed.add_urgent(now);
        };
        self.window.on_new_event(now);
        if self.tier(now) == HealthTier::Unhealthy {
            // It may not claim for a long time, and the ids would only take memory.
            self.unclaimed.add_backlog(from, now);
        } else {
            self.unclaimed.add_announced(announcement.deliveries, from, now);
        }
    }

    pub fn on_due(&mut self, work: DueWork, now: Instant) {
        match work {
            DueWork::Scheduled { from } => self.unclaimed.add_backlog(from, now),
            DueWork::Urgent => self.unclaimed.add_urgent(now),
        }
    }

    pub fn on_tick(&mut self, now: Instant) {
        self.unclaimed.retry_for_slot(now);
        // Most lanes are between deliveries, and there may be many thousands.
        if self.ready.is_empty() {
            self.ready.shrink_to_fit();
        }
    }

    pub fn wants_to_claim(&self) -> bool {
        !self.is_claiming && !self.unclaimed.is_empty()
    }

    /// What to claim out of its org's `room`, if anything. [`Lane::finish_claim`] must follow.
    pub fn start_claim(&mut self, room: Room, now: Instant) -> Option<ClaimRequest> {
        let urgent_room = MAX_URGENT_IN_FLIGHT.saturating_sub(self.urgent_in_flight);
        let max_urgent = self.unclaimed.take_urgent(urgent_room.min(room.deliveries));
        let max_scheduled =
            self.room_in_window(now).min(self.fair_share(room)).min(room.deliveries - max_urgent);
        let request = ClaimRequest {
            webhook_id: self.webhook_id,
            scheduled: self.unclaimed.take_scheduled(max_scheduled, self.window.is_probing()),
            max_urgent,
            known_revision: self.revision(),
            is_limited: self.is_ordered() || self.is_rate_limited(),
            org: self.org,
        };
        self.is_claiming = request.count() > 0;
        self.is_claiming.then_some(request)
    }

    fn max_in_flight(&self, now: Instant) -> usize {
        match self.local_faults.remaining(now) {
            Some(_) => 0,
            None if self.local_faults.has_failed() => self.window.size(now).min(1),
            None => self.window.size(now),
        }
    }

    fn room_in_window(&self, now: Instant) -> usize {
        let window = self.max_in_flight(now);
        let held = self.in_flight + self.ready.len();
        if self.is_ordered() {
            let has_run = self.unrecorded_head.is_some() || self.next_in_run().is_some();
            return match self.tier(now) {
                _ if has_run || held >= window => 0,
                HealthTier::Healthy if !self.local_faults.has_failed() => self.window.run_length(),
                _ => 1,
            };
        }
        let limit = match self.tier(now) {
            _ if self.local_faults.has_failed() => window,
            // No prefetch: a delivery that waited for the window would miss its slot.
            HealthTier::Healthy if self.is_rate_limited() && held > window / 2 => 0,
            HealthTier::Healthy if self.is_rate_limited() => window,
            // Refilling only once half is spent keeps claims few and large.
            HealthTier::Healthy if self.ready.len() > self.window.prefetch() / 2 => 0,
            HealthTier::Healthy => window + self.window.prefetch(),
            HealthTier::Unproven => window.min(1),
            HealthTier::Unhealthy => window,
        };
        limit.saturating_sub(held)
    }

    /// How many more deliveries it may hold. A lane that holds nothing may always claim one.
    fn fair_share(&self, room: Room) -> usize {
        let Load { deliveries, bytes } = room.per_lane - self.load;
        let share = deliveries.min(bytes / self.last_payload_bytes);
        if self.in_flight == 0 && self.ready.is_empty() { share.max(1) } else { share }
    }

    pub fn is_ordered(&self) -> bool {
        self.target.as_ref().is_some_and(|target| target.is_ordered())
    }

    /// The first ready delivery that is no test or manual retry.
    pub fn next_in_run(&self) -> Option<DeliveryId> {
        self.ready.iter().find(|it| !it.claim.urgent).map(|it| it.claim.delivery_id)
    }

    pub fn is_head(&self, claim: &Claim) -> bool {
        self.unrecorded_head == Some((claim.delivery_id, claim.lease))
    }

    /// The result for `claim` is stored, or it will have none.
    pub fn end_head(&mut self, claim: &Claim) {
        if self.is_head(claim) {
            self.unrecorded_head = None;
        }
    }

    fn is_rate_limited(&self) -> bool {
        self.target.as_ref().is_some_and(|target| target.is_rate_limited())
    }

    /// Infers from what the claim returned whether more is due.
    pub fn finish_claim(&mut self, request: &ClaimRequest, got: ClaimCounts, now: Instant) {
        self.is_claiming = false;
        let got_all = got.scheduled >= request.scheduled.count();
        let (may_be_more, reached) = match request.scheduled {
            Selection::OldestDue { .. } => (got_all || got.was_truncated, got.last_due_at),
            Selection::Probe { .. } => (got_all || got.was_truncated, None),
            Selection::ById { .. } => (!got_all && got.was_truncated, None),
        };
        // A rate limit hands out only the next few slots, however much is due.
        let is_limited = self.is_rate_limited();
        if may_be_more || (is_limited && got.scheduled + got.urgent > 0) {
            self.unclaimed.add_backlog(reached.unwrap_or(request.scheduled.from()), now);
        }
        if is_limited && got.scheduled + got.urgent == 0 {
            self.unclaimed.on_empty_limited_claim(request.scheduled.from());
        }
        let may_be_more_urgent = got.was_truncated || got.urgent >= request.max_urgent;
        if (request.max_urgent > 0 && may_be_more_urgent) || (is_limited && got.urgent > 0) {
            self.unclaimed.add_urgent(now);
        }
    }

    pub fn push_ready(&mut self, delivery: ReadyDelivery<P>) {
        self.org = Some(delivery.claim.org_id);
        self.load += Load::one_delivery(delivery.share.bytes);
        self.last_payload_bytes = delivery.share.bytes.max(1);
        if delivery.claim.urgent {
            self.ready.push_front(delivery);
        } else {
            self.ready.push_back(delivery);
        }
    }

    /// The next delivery to send, if the window has room. [`Lane::finish_send`] or
    /// [`Lane::defer_send`] must follow.
    pub fn start_send(&mut self, now: Instant) -> Option<SendRequest<T, P>> {
        let target = self.target.as_ref()?;
        let has_room = self.in_flight < self.max_in_flight(now) && self.unrecorded_head.is_none();
        let delivery = self.ready.pop_front_if(|delivery| {
            now < delivery.deadlines.start_by && (has_room || delivery.claim.urgent)
        })?;
        if self.in_flight == 0 {
            self.last_activity = now;
        }
        self.in_flight += 1;
        if delivery.claim.urgent {
            self.urgent_in_flight += 1;
        } else if target.is_ordered() {
            self.unrecorded_head = Some((delivery.claim.delivery_id, delivery.claim.lease));
        }
        Some(delivery.into_request(Arc::clone(target)))
    }

    pub fn finish_send(&mut self, result: &SendResult, now: Instant) {
        let SendResult { permit, report: AttemptReport { attempt, diagnostics }, queue_delay } =
            result;
        let in_flight = self.in_flight;
        if !self.end_request(permit, &attempt.claim, now) {
            return;
        }
        if diagnostics.blame != Blame::Sender {
            self.local_faults.reset();
        }
        if diagnostics.blame == Blame::Receiver {
            self.window.observe_queue_delay(*queue_delay);
            self.window.observe(attempt, now, in_flight);
        }
    }

    pub fn defer_send(&mut self, permit: &Permit, claim: &Claim, now: Instant) {
        // Requests that fail together count as one fault.
        if self.end_request(permit, claim, now) && self.local_faults.remaining(now).is_none() {
            self.local_faults.fail(now, MAX_DEFERRAL_PAUSE);
        }
        if let Some(due_at) = permit.due_at {
            self.unclaimed.add_backlog(due_at, now);
        }
    }

    /// Returns whether the request went to the lane's current receiver.
    fn end_request(&mut self, permit: &Permit, claim: &Claim, now: Instant) -> bool {
        self.load -= Load::one_delivery(permit.share.bytes);
        if claim.urgent {
            self.urgent_in_flight = self.urgent_in_flight.saturating_sub(1);
        }
        if permit.revision < self.window_revision {
            return false;
        }
        self.in_flight = self.in_flight.saturating_sub(1);
        self.last_activity = now;
        true
    }

    /// Removes the ready deliveries that `should_release` picks.
    pub fn remove_ready(
        &mut self,
        should_release: impl Fn(&ReadyDelivery<P>) -> bool,
    ) -> Vec<ReadyDelivery<P>> {
        if !self.ready.iter().any(&should_release) {
            return Vec::new();
        }
        let (removed, kept): (Vec<_>, Vec<_>) = self.ready.drain(..).partition(should_release);
        self.ready = kept.into();
        for delivery in &removed {
            self.load -= Load::one_delivery(delivery.share.bytes);
        }
        removed
    }

    pub fn is_paused(&self, now: Instant) -> bool {
        self.window.paused_for(now).is_some()
    }

    pub fn poll_report(&mut self, now: Instant) -> Option<LaneReport> {
        self.reporter.poll(self.webhook_id, &self.window, self.last_activity, now)
    }

    pub fn is_idle(&self, now: Instant) -> bool {
        self.load.deliveries == 0
            && self.unrecorded_head.is_none()
            && !self.is_claiming
            && !self.wants_to_claim()
            && now - self.last_activity > IDLE_TIMEOUT
    }
}
