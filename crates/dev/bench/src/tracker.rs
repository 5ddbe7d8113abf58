//! Tracks each event from the load generator to the receiver: when it was due, and which of its
//! deliveries have not arrived.

use std::time::Duration;

use tokio::time::Instant;

use crate::connection::Refusal;

/// How long one delivery took.
#[derive(Clone, Copy)]
pub struct Arrival {
    /// When its event was due to be published.
    pub due: Instant,
    pub latency: Duration,
}

/// Publishes that got no 202.
#[derive(Default)]
pub struct Refusals {
    pub server_errors: u64,
    pub too_many_requests: u64,
    /// Another status, or no response.
    pub others: u64,
    pub last: Option<String>,
}

impl Refusals {
    pub fn total(&self) -> u64 {
        self.server_errors + self.too_many_requests + self.others
    }
}

struct Entry {
    due: Instant,
    /// One bit for each webhook that has yet to get the event.
    pending: u16,
}

#[derive(Default)]
pub struct DeliveryTracker {
    events: Vec<Entry>,
    /// Deliveries of accepted events that have not arrived.
    pub pending: u64,
    /// Distinct deliveries that arrived.
    pub delivered: u64,
    /// Requests that arrived, duplicates included.
    pub requests: u64,
    pub refusals: Refusals,
    pub last_arrival: Option<Instant>,
    /// One for each distinct delivery since the last measurement.
    pub arrivals: Vec<Arrival>,
    /// The first request that was not what the load generator sent, or was badly signed.
    pub error: Option<String>,
}

impl DeliveryTracker {
    /// Adds an event that `fan_out` webhooks (at most 16) should get, and returns its number.
    pub fn register(&mut self, due: Instant, fan_out: u32) -> usize {
        self.events.push(Entry { due, pending: u16::MAX >> (u16::BITS - fan_out) });
        self.pending += u64::from(fan_out);
        self.events.len() - 1
    }

    /// Stops waiting for an event that the sender did not accept.
    pub fn record_refusal(&mut self, event: usize, reason: &anyhow::Error) {
        if let Some(entry) = self.events.get_mut(event) {
            self.pending -= u64::from(std::mem::take(&mut entry.pending).count_ones());
        }
        match reason.downcast_ref() {
            Some(Refusal { status: 500.., .. }) => self.refusals.server_errors += 1,
            Some(Refusal { status: 429, .. }) => self.refusals.too_many_requests += 1,
            _ => self.refusals.others += 1,
        }
        self.refusals.last = Some(reason.to_string());
    }

    pub fn record_arrival(&mut self, event: usize, webhook: u32, now: Instant) {
        self.requests += 1;
        let (Some(entry), Some(bit)) = (self.events.get_mut(event), 1u16.checked_shl(webhook))
        else {
            self.error.get_or_insert(format!("event {event} was never sent to webhook {webhook}"));
            return;
        };
        if entry.pending & bit != 0 {
            entry.pending &= !bit;
            self.pending -= 1;
            self.delivered += 1;
            self.last_arrival = Some(now);
            self.arrivals.push(Arrival { due: entry.due, latency: now - entry.due });
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_duplicate_does_not_count_for_a_missing_delivery() {
        let (mut tracker, due) = (DeliveryTracker::default(), Instant::now());
        let event = tracker.register(due, 3);
        for webhook in [0, 2, 2] {
            tracker.record_arrival(event, webhook, due + Duration::from_millis(7));
        }
        assert_eq!((tracker.requests, tracker.delivered, tracker.pending), (3, 2, 1));
        let latencies = Vec::from_iter(tracker.arrivals.iter().map(|arrival| arrival.latency));
        assert_eq!(latencies, [Duration::from_millis(7); 2]);
    }

    #[test]
    fn a_refused_event_is_neither_pending_nor_counted() {
        let (mut tracker, now) = (DeliveryTracker::default(), Instant::now());
        let event = tracker.register(now, 10);
        tracker.record_refusal(event, &anyhow::anyhow!("reset"));
        tracker.record_arrival(event, 0, now);
        assert_eq!((tracker.refusals.total(), tracker.delivered, tracker.pending), (1, 0, 0));
    }

    #[test]
    fn refusals_are_counted_by_status() {
        let mut tracker = DeliveryTracker::default();
        for status in [500, 503, 503, 429, 429, 401] {
            tracker.record_refusal(0, &Refusal { status, body: String::new() }.into());
        }
        let Refusals { server_errors, too_many_requests, others, .. } = tracker.refusals;
        assert_eq!((server_errors, too_many_requests, others), (3, 2, 1));
    }

    #[test]
    fn an_event_that_was_never_sent_is_an_error() {
        let mut tracker = DeliveryTracker::default();
        tracker.record_arrival(5, 0, Instant::now());
        assert!(tracker.error.is_some());
    }
}
