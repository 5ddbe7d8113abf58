//! Compares three records of the load: the publishers', the receivers' and Cablegram's history.

use std::collections::{BTreeMap, BTreeSet, HashSet};
use std::sync::Arc;

use cablegram_dev_e2e::{Client, Receiver, SECRET, Webhook, text};
use parking_lot::Mutex;

use crate::report::Report;
use crate::signature::Message;

pub struct Outcome {
    /// For each publisher, the ids of its acknowledged events in order.
    pub published: Vec<Vec<String>>,
    pub subscribers: Vec<Subscriber>,
}

pub struct Subscriber {
    pub name: &'static str,
    pub webhook: Webhook,
    /// The only publisher whose events its filter lets through.
    pub publisher: Option<usize>,
    pub log: Log,
    pub _receiver: Option<Receiver>,
}

/// In order of arrival.
pub type Log = Arc<Mutex<Vec<Exchange>>>;

/// One message to a receiver, and its response.
#[derive(Clone)]
pub struct Exchange {
    event_id: String,
    status: u16,
    is_signed: bool,
}

/// The response status of each of an event's attempts, in order. `None` if there was no response.
type Statuses = BTreeMap<String, Vec<Option<u64>>>;

impl Exchange {
    pub fn new(message: Message, status: u16) -> Self {
        Self { is_signed: message.is_signed_with(SECRET), event_id: message.event_id, status }
    }
}

impl Outcome {
    /// How many deliveries have not received a 200 yet.
    pub fn missing(&self) -> usize {
        let missing = |subscriber: &Subscriber| {
            lost(&self.expected(subscriber), &subscriber.log.lock()).len()
        };
        self.subscribers.iter().map(missing).sum()
    }

    pub async fn verify(&self, api: &Client, report: &mut Report) {
        for subscriber in &self.subscribers {
            let (expected, log) = (self.expected(subscriber), subscriber.log.lock().clone());
            let webhook = subscriber.webhook.at(api);
            let settings = webhook.read().await;
            let mut problems = delivery_problems(&expected, &log);
            problems.extend(history_problems(&history(&webhook).await, &log));
            if settings["delivery_count"] != log.len() {
                let (counted, made) = (&settings["delivery_count"], log.len());
                problems.push(format!("the webhook counts {counted} attempts, not {made}"));
            }
            if settings["ordered"] == true && !is_in_order(&expected, &log) {
                problems.push("the events did not arrive in the order published".to_owned());
            }
            let (name, count) = (subscriber.name, expected.len());
            let what = format!("{name} webhook: {count} events delivered once, as history says");
            report.check(what, problems);
        }
    }

    fn expected(&self, subscriber: &Subscriber) -> Vec<String> {
        match subscriber.publisher {
            Some(publisher) => self.published[publisher].clone(),
            None => self.published.concat(),
        }
    }
}

async fn history(webhook: &Webhook) -> Statuses {
    let mut attempts = webhook.attempts().await;
    attempts.sort_by_key(|attempt| attempt["attempt_number"].as_u64());
    let mut statuses = Statuses::new();
    for attempt in attempts {
        let event = text(&attempt["event_id"]).to_owned();
        statuses.entry(event).or_default().push(attempt["response_status"].as_u64());
    }
    statuses
}

fn lost<'a>(expected: &'a [String], log: &[Exchange]) -> Vec<&'a String> {
    let successes = log.iter().filter(|exchange| exchange.status == 200);
    let delivered: HashSet<_> = successes.map(|exchange| &exchange.event_id).collect();
    expected.iter().filter(|event| !delivered.contains(event)).collect()
}

fn delivery_problems(expected: &[String], log: &[Exchange]) -> Vec<String> {
    let mut problems: Vec<_> =
        lost(expected, log).iter().map(|event| format!("{event} was lost")).collect();
    let expected: HashSet<_> = expected.iter().collect();
    let mut delivered = HashSet::new();
    for Exchange { event_id, status, is_signed } in log {
        if !expected.contains(event_id) {
            problems.push(format!("{event_id} arrived, but was not published for this webhook"));
        }
        if delivered.contains(event_id) {
            problems.push(format!("{event_id} was sent again after a success"));
        }
        if !is_signed {
            problems.push(format!("{event_id} had a wrong signature"));
        }
        if *status == 200 {
            delivered.insert(event_id);
        }
    }
    problems
}

fn history_problems(history: &Statuses, log: &[Exchange]) -> Vec<String> {
    let mut responses = Statuses::new();
    for exchange in log {
        responses.entry(exchange.event_id.clone()).or_default().push(Some(exchange.status.into()));
    }
    let events: BTreeSet<_> = history.keys().chain(responses.keys()).collect();
    let disagreement = |event: &String| {
        let (recorded, given) = (history.get(event), responses.get(event));
        (recorded != given)
            .then(|| format!("{event}: history has {recorded:?}, the receiver gave {given:?}"))
    };
    events.into_iter().filter_map(disagreement).collect()
}

/// A retry blocks the events behind it, so its attempts are next to each other.
fn is_in_order(expected: &[String], log: &[Exchange]) -> bool {
    let mut arrived: Vec<_> = log.iter().map(|exchange| &exchange.event_id).collect();
    arrived.dedup();
    arrived.into_iter().eq(expected)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn log(exchanges: &[(&str, u16)]) -> Vec<Exchange> {
        let exchange =
            |&(id, status): &(&str, u16)| Exchange { event_id: id.into(), status, is_signed: true };
        exchanges.iter().map(exchange).collect()
    }

    #[test]
    fn losses_duplicates_and_unexpected_events_are_named_and_a_retry_is_none_of_them() {
        let expected = ["retried", "lost", "twice"].map(str::to_owned);
        let log = log(&[
            ("retried", 500),
            ("retried", 200),
            ("lost", 500),
            ("twice", 200),
            ("twice", 200),
            ("other", 200),
        ]);
        assert_eq!(
            delivery_problems(&expected, &log),
            [
                "lost was lost",
                "twice was sent again after a success",
                "other arrived, but was not published for this webhook",
            ]
        );
    }

    #[test]
    fn history_must_hold_exactly_the_responses_given() {
        let history = Statuses::from([("a".to_owned(), vec![Some(500), Some(200)])]);
        assert_eq!(history_problems(&history, &log(&[("a", 500), ("a", 200)])).len(), 0);
        assert_eq!(history_problems(&history, &log(&[("a", 200)])).len(), 1);
        assert_eq!(history_problems(&history, &log(&[("b", 200)])).len(), 2);
    }

    #[test]
    fn an_event_may_not_overtake_a_retry() {
        let expected = ["a", "b"].map(str::to_owned);
        assert!(is_in_order(&expected, &log(&[("a", 500), ("a", 200), ("b", 200)])));
        assert!(!is_in_order(&expected, &log(&[("a", 500), ("b", 200), ("a", 200)])));
    }
}
