//! A model of the `queue` table, and of the statements that claim, release, record and sweep.

use std::{collections::BTreeSet, time::Duration};

use cablegram_core::{
    attempt::{Attempt, Claim, Verdict},
    id::{Id, Kind},
};
use cablegram_scheduler::{
    ClaimBatch, ClaimRequest, ClaimedDelivery, DueWebhook, DueWork, Selection,
};
use chrono::{DateTime, Utc};
use uuid::Uuid;

use crate::scenario::{MILLISECOND, SECOND, Scenario, Time};

/// How far ahead a rate limit's slots are handed out.
const RATE_LIMIT_LOOKAHEAD: Duration = MILLISECOND.saturating_mul(600);

/// Webhooks and deliveries are numbered from 0, and an id holds that number.
pub fn id<K: Kind>(index: usize) -> Id<K> {
    Id::from_uuid(Uuid::from_u128(index as u128))
}

pub fn index<K: Kind>(id: Id<K>) -> usize {
    id.uuid().as_u128() as usize
}

pub fn timestamp(time: Time) -> DateTime<Utc> {
    DateTime::UNIX_EPOCH + time
}

/// What a delivery carries through the scheduler.
pub struct Payload {
    pub due_at: Time,
    pub is_of_backlog: bool,
}

struct Row {
    webhook: usize,
    /// Its place in the webhook's backlog.
    position: Option<usize>,
    due_at: Time,
    urgent: bool,
    attempts: i32,
    lease: Option<i64>,
    lease_until: Time,
}

#[derive(Default)]
struct WebhookQueue {
    by_due_time: BTreeSet<(Time, usize)>,
    by_age: BTreeSet<usize>,
    urgent: BTreeSet<usize>,
    next_slot: Time,
}

pub struct Database<'a> {
    scenario: &'a Scenario,
    /// `None` once the delivery has ended.
    rows: Vec<Option<Row>>,
    queues: Vec<WebhookQueue>,
    last_lease: i64,
    pub open_deliveries: usize,
}

impl<'a> Database<'a> {
    pub fn new(scenario: &'a Scenario) -> Self {
        let queues = scenario.webhooks.iter().map(|_| WebhookQueue::default()).collect();
        Self { scenario, rows: Vec::new(), queues, last_lease: 0, open_deliveries: 0 }
    }

    pub fn insert(
        &mut self,
        webhook: usize,
        position: Option<usize>,
        urgent: bool,
        now: Time,
    ) -> usize {
        let delivery = self.rows.len();
        let row = Row {
            webhook,
            position,
            due_at: now,
            urgent,
            attempts: 0,
            lease: None,
            lease_until: now,
        };
        self.rows.push(Some(row));
        self.open_deliveries += 1;
        let queue = &mut self.queues[webhook];
        if urgent {
            queue.urgent.insert(delivery);
        } else {
            queue.by_due_time.insert((now, delivery));
            queue.by_age.insert(delivery);
        }
        delivery
    }

    pub fn sweep(&self, now: Time) -> Vec<DueWebhook> {
        let mut found = Vec::new();
        for (webhook, queue) in self.queues.iter().enumerate() {
            let due = |work| DueWebhook {
                webhook_id: id(webhook),
                org_id: id(self.scenario.org_of(webhook)),
                revision: self.scenario.webhooks[webhook].revision(now),
                work,
            };
            let mut scheduled = queue.by_due_time.iter().take_while(|(due_at, _)| *due_at <= now);
            if let Some((due_at, _)) = scheduled.find(|(_, it)| self.is_claimable(*it, now)) {
                found.push(due(DueWork::Scheduled { from: timestamp(*due_at) }));
            }
            if queue.urgent.iter().any(|delivery| self.is_claimable(*delivery, now)) {
                found.push(due(DueWork::Urgent));
            }
        }
        found
    }

    pub fn claim(&mut self, batch: &ClaimBatch, now: Time) -> Vec<ClaimedDelivery<Payload>> {
        self.last_lease += 1;
        let mut claimed = Vec::new();
        let mut bytes = 0;
        for request in &batch.requests {
            let webhook = index(request.webhook_id);
            let config = &self.scenario.webhooks[webhook];
            let max_urgent = config.rate_limit.map_or(request.max_urgent, |_| request.count());
            let urgent = self.queues[webhook].urgent.iter().copied();
            let urgent = urgent.filter(|it| self.is_claimable(*it, now)).take(max_urgent);
            let scheduled = self.pick_scheduled(request, batch.max_payload_bytes.is_none(), now);
            let wanted: Vec<_> = urgent.chain(scheduled).collect();
            for delivery in wanted.into_iter().take(request.count()) {
                let Some(delay) = self.take_slot(webhook, now) else { break };
                let fits = batch.max_payload_bytes.is_none_or(|max| config.payload_bytes <= max);
                if fits && bytes < batch.max_bytes {
                    bytes += config.payload_bytes;
                    claimed.push(self.lease(delivery, delay, now));
                }
            }
        }
        claimed
    }

    fn is_claimable(&self, delivery: usize, now: Time) -> bool {
        self.rows[delivery].as_ref().is_some_and(|row| row.due_at <= now && row.lease_until <= now)
    }

    fn pick_scheduled(&self, request: &ClaimRequest, allows_run: bool, now: Time) -> Vec<usize> {
        let webhook = &self.scenario.webhooks[index(request.webhook_id)];
        let queue = &self.queues[index(request.webhook_id)];
        let from = (request.scheduled.from() - timestamp(Time::ZERO)).to_std().unwrap();
        let due = queue.by_due_time.range((from, 0)..=(now, usize::MAX)).map(|(_, it)| *it);
        let candidates: Box<dyn Iterator<Item = usize>> = match &request.scheduled {
            _ if webhook.ordered => {
                let allows_run = webhook.rate_limit.is_none() && allows_run;
                let run = queue.by_age.iter().copied().take_while(|it| self.is_claimable(*it, now));
                let is_retry = |it: &usize| self.rows[*it].as_ref().unwrap().attempts > 0;
                let is_alone = !allows_run || queue.by_age.first().is_some_and(is_retry);
                Box::new(run.take(if is_alone { 1 } else { usize::MAX }))
            }
            Selection::ById { ids, .. } if webhook.rate_limit.is_none() => {
                Box::new(ids.iter().copied().map(index))
            }
            Selection::Probe { .. } => {
                let is_untried = |it: &usize| self.rows[*it].as_ref().unwrap().attempts == 0;
                Box::new(due.clone().rev().take(100).filter(is_untried).chain(due))
            }
            _ => Box::new(due),
        };
        let claimable = candidates.filter(|delivery| self.is_claimable(*delivery, now));
        claimable.take(request.scheduled.count()).collect()
    }

    /// The wait for the webhook's next slot, unless that is too far ahead.
    fn take_slot(&mut self, webhook: usize, now: Time) -> Option<Duration> {
        let Some(rate) = self.scenario.webhooks[webhook].rate_limit else {
            return Some(Duration::ZERO);
        };
        let delay = self.queues[webhook].next_slot.saturating_sub(now);
        (delay <= RATE_LIMIT_LOOKAHEAD).then(|| {
            self.queues[webhook].next_slot = now + delay + SECOND / rate;
            delay
        })
    }

    fn lease(&mut self, delivery: usize, delay: Duration, now: Time) -> ClaimedDelivery<Payload> {
        let row = self.rows[delivery].as_mut().unwrap();
        row.lease = Some(self.last_lease);
        row.lease_until = now + self.scenario.config.lease_duration();
        let webhook = &self.scenario.webhooks[row.webhook];
        let org = self.scenario.org_of(row.webhook);
        // The events that webhooks share are numbered apart from all others.
        let shared = row.position.filter(|_| webhook.shares_backlog);
        let event = shared.map_or(delivery, |position| (org + 1) << 32 | position);
        ClaimedDelivery {
            claim: Claim {
                delivery_id: id(delivery),
                org_id: id(org),
                webhook_id: id(row.webhook),
                event_id: id(event),
                lease: self.last_lease,
                number: row.attempts + 1,
                step: row.attempts as usize,
                urgent: row.urgent,
                scheduled: !row.urgent,
                succeeded: false,
                is_notice: false,
            },
            is_cancelled: webhook.disabled_at.is_some_and(|at| at <= now),
            revision: webhook.revision(now),
            delay,
            due_at: (!row.urgent).then(|| timestamp(row.due_at)),
            payload_bytes: webhook.payload_bytes,
            payload: Payload { due_at: row.due_at, is_of_backlog: row.position.is_some() },
        }
    }

    pub fn release(&mut self, claim: &Claim) {
        let row = self.rows[index(claim.delivery_id)].as_mut();
        if let Some(row) = row.filter(|row| row.lease == Some(claim.lease)) {
            row.lease = None;
            row.lease_until = Time::ZERO;
        }
    }

    /// Ignores a result whose delivery someone else has claimed since, and then returns `false`.
    pub fn record(&mut self, Attempt { claim, verdict, .. }: &Attempt, now: Time) -> bool {
        let delivery = index(claim.delivery_id);
        let is_current = |row: &&mut Row| {
            row.attempts + 1 == claim.number && row.lease.is_none_or(|lease| lease == claim.lease)
        };
        let Some(row) = self.rows[delivery].as_mut().filter(is_current) else { return false };
        let queue = &mut self.queues[row.webhook];
        queue.by_due_time.remove(&(row.due_at, delivery));
        if let Verdict::RetryIn(wait) = verdict {
            row.attempts += 1;
            row.due_at = now + *wait;
            row.lease = None;
            row.lease_until = Time::ZERO;
            queue.by_due_time.insert((row.due_at, delivery));
        } else {
            queue.by_age.remove(&delivery);
            queue.urgent.remove(&delivery);
            self.rows[delivery] = None;
            self.open_deliveries -= 1;
        }
        true
    }
}
