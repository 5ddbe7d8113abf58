//! The account that the load generator and the receiver keep together: when each event was due,
//! and which of its deliveries are still awaited.

use std::time::Duration;

use tokio::time::Instant;

struct Entry {
    due: Instant,
    /// One bit for each webhook that has yet to get the event.
    awaited: u16,
}

#[derive(Default)]
pub struct Ledger {
    events: Vec<Entry>,
    /// Deliveries of accepted events that have not arrived.
    pub awaited: u64,
    /// Distinct deliveries that arrived.
    pub delivered: u64,
    /// Requests that arrived, repeats included.
    pub requests: u64,
    pub refused: u64,
    pub last_refusal: Option<String>,
    pub last_arrival: Option<Instant>,
    /// From when each event was due to its arrival; the reader takes them away.
    pub latencies: Vec<Duration>,
    /// The first request that was not what the load generator sent, or was badly signed.
    pub fault: Option<String>,
}

impl Ledger {
    /// Enters an event that `fan_out` webhooks (at most 16) should get, and gives its number.
    pub fn expect(&mut self, due: Instant, fan_out: u32) -> usize {
        self.events.push(Entry { due, awaited: u16::MAX >> (u16::BITS - fan_out) });
        self.awaited += u64::from(fan_out);
        self.events.len() - 1
    }

    /// Stops waiting for an event that the sender did not accept.
    pub fn refuse(&mut self, event: usize, reason: String) {
        if let Some(entry) = self.events.get_mut(event) {
            self.awaited -= u64::from(std::mem::take(&mut entry.awaited).count_ones());
        }
        self.refused += 1;
        self.last_refusal = Some(reason);
    }

    pub fn arrive(&mut self, event: usize, webhook: u32, now: Instant) {
        self.requests += 1;
        let (Some(entry), Some(bit)) = (self.events.get_mut(event), 1u16.checked_shl(webhook))
        else {
            self.fault.get_or_insert(format!("event {event} was never sent to webhook {webhook}"));
            return;
        };
        if entry.awaited & bit != 0 {
            entry.awaited &= !bit;
            self.awaited -= 1;
            self.delivered += 1;
            self.last_arrival = Some(now);
            self.latencies.push(now - entry.due);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_repeat_does_not_stand_in_for_a_missing_delivery() {
        let (mut ledger, due) = (Ledger::default(), Instant::now());
        let event = ledger.expect(due, 3);
        for webhook in [0, 2, 2] {
            ledger.arrive(event, webhook, due + Duration::from_millis(7));
        }
        assert_eq!((ledger.requests, ledger.delivered, ledger.awaited), (3, 2, 1));
        assert_eq!(ledger.latencies, [Duration::from_millis(7); 2]);
    }

    #[test]
    fn a_refused_event_is_neither_awaited_nor_counted() {
        let (mut ledger, now) = (Ledger::default(), Instant::now());
        let event = ledger.expect(now, 10);
        ledger.refuse(event, "503".into());
        ledger.arrive(event, 0, now);
        assert_eq!((ledger.refused, ledger.delivered, ledger.awaited), (1, 0, 0));
    }

    #[test]
    fn an_event_that_was_never_sent_is_a_fault() {
        let mut ledger = Ledger::default();
        ledger.arrive(5, 0, Instant::now());
        assert!(ledger.fault.is_some());
    }
}
