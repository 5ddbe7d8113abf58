//! The load's publishers, and the consumer of its pull webhook.

use std::sync::Arc;
use std::time::Duration;

use cablegram_dev_e2e::{EVENT_TYPE, Org, Value, Webhook, json, text};
use tokio::time::MissedTickBehavior;
use tokio_util::sync::CancellationToken;

use super::balancer::Balancer;
use super::outcome::{Exchange, Log};
use crate::signature::Message;

const PUBLISH_INTERVAL: Duration = Duration::from_millis(125);
/// One publish in this many is repeated with its idempotency key, usually at another replica.
const REPEAT_EVERY: usize = 5;

/// Publishes one event at a time until `stop`. Returns the acknowledged events' ids, in order.
pub async fn publish(
    balancer: Arc<Balancer>,
    org: Org,
    publisher: usize,
    stop: CancellationToken,
) -> Vec<String> {
    let mut acknowledged = Vec::new();
    let mut ticks = tokio::time::interval(PUBLISH_INTERVAL);
    ticks.set_missed_tick_behavior(MissedTickBehavior::Skip);
    while stop.run_until_cancelled(ticks.tick()).await.is_some() {
        let number = acknowledged.len();
        let client = org.with_header("idempotency-key", &format!("{publisher}-{number}"));
        let event =
            json!({"event_type": EVENT_TYPE, "data": {"publisher": publisher, "number": number}});
        let receipt = balancer.post(&client, "/v1/events", &event).await.expect(202);
        if number % REPEAT_EVERY == 0 {
            let repeat = balancer.post(&client, "/v1/events", &event).await.expect(202);
            assert_eq!(repeat["event_id"], receipt["event_id"], "an idempotency key was ignored");
        }
        acknowledged.push(text(&receipt["event_id"]).to_owned());
    }
    acknowledged
}

/// Pulls and acknowledges until `stop`, usually at different replicas.
pub async fn consume(
    balancer: Arc<Balancer>,
    org: Org,
    webhook: Webhook,
    log: Log,
    stop: CancellationToken,
) {
    let (pull, ack) = (webhook.path("/pull"), webhook.path("/ack"));
    while !stop.is_cancelled() {
        let pulled = balancer.post(&org, &pull, &json!({"max": 50, "wait": 1})).await.expect(200);
        let pulled = pulled["data"].as_array().unwrap();
        if pulled.is_empty() {
            continue;
        }
        let result =
            |message: &Value| json!({"receipt": message["receipt"], "response_status": 200});
        let results: Vec<_> = pulled.iter().map(result).collect();
        balancer.post(&org, &ack, &json!({"results": results})).await.expect(200);
        log.lock()
            .extend(pulled.iter().map(|message| Exchange::new(Message::pulled(message), 200)));
    }
}
