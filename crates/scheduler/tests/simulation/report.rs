//! What the receivers saw in a run.

use std::{ops::Range, time::Duration};

use crate::{database::Payload, scenario::Time};

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct WebhookReport {
    pub requests: usize,
    /// The deliveries that got a 2xx, in order, with any repeats.
    pub delivered: Vec<usize>,
    pub last_delivered_at: Time,
    /// The longest time from being due to being sent, of a scheduled delivery and of a test.
    pub max_wait: Duration,
    pub max_test_wait: Duration,
    pub max_wait_outside_backlog: Duration,
    /// The longest time for which a delivery was due and the receiver had no request at all.
    pub max_stall: Duration,
    busy_until: Time,
}

impl WebhookReport {
    pub fn on_request(&mut self, payload: &Payload, during: Range<Time>, is_test: bool) {
        let due_at = payload.due_at;
        if !payload.is_of_backlog {
            self.max_wait_outside_backlog =
                self.max_wait_outside_backlog.max(during.start - due_at);
        }
        self.requests += 1;
        let max_wait = if is_test { &mut self.max_test_wait } else { &mut self.max_wait };
        *max_wait = (during.start - due_at).max(*max_wait);
        let stall = during.start.saturating_sub(due_at.max(self.busy_until));
        self.max_stall = self.max_stall.max(stall);
        self.busy_until = self.busy_until.max(during.end);
    }

    pub fn on_success(&mut self, delivery: usize, at: Time) {
        self.delivered.push(delivery);
        self.last_delivered_at = at;
    }
}

#[derive(Debug, PartialEq, Eq)]
pub struct Report {
    pub webhooks: Vec<WebhookReport>,
    pub published: usize,
    pub released: usize,
    pub cancelled: usize,
    pub deferred: usize,
    /// How often a lane was reported as throttled.
    pub throttled: usize,
}

impl Report {
    pub fn new(webhooks: usize) -> Self {
        let webhooks = vec![WebhookReport::default(); webhooks];
        Self { webhooks, published: 0, released: 0, cancelled: 0, deferred: 0, throttled: 0 }
    }

    /// The greatest value of a figure among these webhooks.
    pub fn max<T: Ord>(&self, webhooks: &Range<usize>, figure: fn(&WebhookReport) -> T) -> T {
        self.webhooks[webhooks.clone()].iter().map(figure).max().unwrap()
    }

    pub fn delivered(&self) -> usize {
        self.webhooks.iter().map(|webhook| webhook.delivered.len()).sum()
    }

    pub fn duplicates(&self) -> usize {
        let mut distinct: Vec<_> = self.webhooks.iter().flat_map(|it| &it.delivered).collect();
        distinct.sort_unstable();
        distinct.dedup();
        self.delivered() - distinct.len()
    }
}
