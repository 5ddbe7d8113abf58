//! Computes the rows that publishing must store: events and their deliveries, with the receipts.

use std::collections::HashMap;
use std::sync::Arc;

use chrono::{DateTime, Utc};

use crate::{
    event::{NewEvent, Receipt},
    fan_out::FanOut,
    filter::Budget,
    id::{DeliveryId, EventId, OrgId},
    labels::Labels,
    routing::{Routing, Subscription},
};

/// The limit for one request. It is stored in one statement, which must finish well within its
/// timeout.
pub const MAX_DELIVERIES: usize = 100_000;

/// The receipt that is stored with an idempotency key, and returned again for a repeat.
#[derive(Clone, Debug)]
pub struct KeyedReceipt {
    pub fingerprint: Vec<u8>,
    pub event_id: EventId,
    pub occurred_at: DateTime<Utc>,
    pub delivery_count: usize,
}

#[derive(Clone, Copy)]
pub struct PlannedEvent<'a> {
    pub org_id: OrgId,
    pub id: EventId,
    pub occurred_at: DateTime<Utc>,
    pub delivery_count: usize,
    /// The event as it was published.
    pub new: &'a NewEvent,
}

pub struct PlannedDelivery<'a> {
    pub id: DeliveryId,
    /// The event to deliver.
    pub of: PlannedEvent<'a>,
    /// The webhook to deliver it to.
    pub to: &'a Subscription,
}

/// Why a request cannot be published. `index` is the position of the offending event.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Rejection {
    IdempotencyConflict { index: usize },
    UnknownWebhook { index: usize },
    TooManyDeliveries,
}

/// The rows for one group commit, from any number of requests.
#[derive(Default)]
pub struct Plan<'a> {
    pub events: Vec<PlannedEvent<'a>>,
    pub deliveries: Vec<PlannedDelivery<'a>>,
    keys: HashMap<(OrgId, String), KeyedReceipt>,
    labels: HashMap<EventId, Arc<Labels>>,
}

impl<'a> Plan<'a> {
    /// `known_keys` are those of the requests' idempotency keys that are already stored.
    pub fn new(known_keys: HashMap<(OrgId, String), KeyedReceipt>) -> Self {
        Self { keys: known_keys, ..Self::default() }
    }

    /// Whether an event with this idempotency key is stored, or planned.
    pub fn has_key(&self, org_id: OrgId, key: &str) -> bool {
        self.keys.contains_key(&(org_id, key.to_owned()))
    }

    pub fn labels_of(&self, event: &PlannedEvent<'_>) -> Option<&Labels> {
        self.labels.get(&event.id).map(Arc::as_ref)
    }

    /// Adds one request's events: all of them, or none.
    pub fn add(
        &mut self,
        org_id: OrgId,
        routing: &'a Routing,
        events: &'a [NewEvent],
    ) -> Result<Vec<Receipt>, Rejection> {
        let budget = Budget::unlimited();
        let fan_outs = events.iter().filter_map(|event| FanOut::of(event, routing, &budget));
        self.add_matched(org_id, routing, events, &fan_outs.collect::<Vec<_>>())
    }

    /// Like [`Plan::add`], given each event's fan-out over the same `routing`.
    pub fn add_matched(
        &mut self,
        org_id: OrgId,
        routing: &'a Routing,
        events: impl IntoIterator<Item = &'a NewEvent>,
        fan_outs: &[FanOut],
    ) -> Result<Vec<Receipt>, Rejection> {
        let events_before = self.events.len();
        let deliveries_before = self.deliveries.len();
        let receipts: Result<Vec<_>, _> = events
            .into_iter()
            .zip(fan_outs)
            .enumerate()
            .map(|(index, (event, fan_out))| {
                let receipt = self.add_event(org_id, routing, event, fan_out, index)?;
                let fits = self.deliveries.len() - deliveries_before <= MAX_DELIVERIES;
                fits.then_some(receipt).ok_or(Rejection::TooManyDeliveries)
            })
            .collect();
        if receipts.is_err() {
            self.truncate(events_before);
        }
        receipts
    }

    /// Takes back all but the first `count` events, with their deliveries and idempotency keys.
    pub fn truncate(&mut self, count: usize) {
        for event in self.events.drain(count.min(self.events.len())..) {
            self.deliveries.truncate(self.deliveries.len().saturating_sub(event.delivery_count));
            if let Some(key) = event.new.idempotency_key.clone() {
                self.keys.remove(&(event.org_id, key));
            }
        }
    }

    /// Adds one event, or finds it to be a repeat. `index` is only passed on to a rejection.
    pub fn add_event(
        &mut self,
        org_id: OrgId,
        routing: &'a Routing,
        new: &'a NewEvent,
        fan_out: &FanOut,
        index: usize,
    ) -> Result<Receipt, Rejection> {
        let receipt = |event_id, occurred_at, delivery_count| Receipt {
            event_id,
            event_type: new.event_type.clone(),
            occurred_at,
            delivery_count,
        };
        let FanOut { id, occurred_at, ref positions, ref labels } = *fan_out;
        let fingerprint = || Labels::fingerprint(labels.as_deref(), new);
        let key = new.idempotency_key.clone().map(|key| (org_id, key));
        if let Some(first) = key.as_ref().and_then(|key| self.keys.get(key)) {
            if first.fingerprint != fingerprint() {
                return Err(Rejection::IdempotencyConflict { index });
            }
            return Ok(receipt(first.event_id, first.occurred_at, first.delivery_count));
        }

        let recipients = match new.target {
            Some(target) => {
                let webhook = routing.find(target).ok_or(Rejection::UnknownWebhook { index })?;
                Vec::from_iter((webhook.enabled || new.is_test).then_some(webhook))
            }
            None => positions.iter().filter_map(|at| routing.subscriptions.get(*at)).collect(),
        };

        let delivery_count = recipients.len();
        let event = PlannedEvent { org_id, id, occurred_at, delivery_count, new };
        self.events.push(event);
        self.labels.extend(labels.clone().map(|labels| (id, labels)));
        self.deliveries.extend(recipients.into_iter().map(|to| PlannedDelivery {
            id: DeliveryId::generate(),
            of: event,
            to,
        }));
        if let Some(key) = key {
            let fingerprint = fingerprint();
            self.keys.insert(
                key,
                KeyedReceipt { fingerprint, event_id: id, occurred_at, delivery_count },
            );
        }
        Ok(receipt(id, occurred_at, delivery_count))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{event::Payload, id::Id};

    fn keyed(key: &str, data: &str) -> NewEvent {
        let data = Payload::parse(serde_json::from_str(data).unwrap()).unwrap();
        NewEvent { idempotency_key: Some(key.into()), ..NewEvent::new("a", data) }
    }

    #[test]
    fn a_rejected_request_leaves_no_rows_and_no_keys() {
        let (org, routing) = (Id::generate(), Routing::default());
        let conflicting = [keyed("k", "{}"), keyed("k", r#"{"n":1}"#)];
        let repeating = [keyed("k", r#"{"n":2}"#), keyed("k", r#"{"n":2}"#)];
        let mut plan = Plan::default();

        assert_eq!(
            plan.add(org, &routing, &conflicting),
            Err(Rejection::IdempotencyConflict { index: 1 })
        );
        assert!(plan.events.is_empty());

        let receipts = plan.add(org, &routing, &repeating).unwrap();
        assert_eq!(receipts[0], receipts[1]);
        assert_eq!(plan.events.len(), 1);
    }
}
