//! Steady publishers that, like well-behaved clients, retry a failed call with the same idempotency key.

use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;
use serde_json::json;
use tokio::task::JoinSet;
use tokio::time::MissedTickBehavior;
use tokio_util::sync::CancellationToken;

use crate::{EVENT_TYPE, Org, WAIT_TIMEOUT};

const MIN_PUBLISHERS: u32 = 4;
const MAX_PUBLISHERS: u32 = 256;
/// A publisher waits for each response, so a higher rate needs more of them.
const EVENTS_PER_PUBLISHER: u32 = 10;
const RETRY_DELAY: Duration = Duration::from_millis(100);

pub(super) struct Load {
    log: Arc<Mutex<PublishLog>>,
    stop: CancellationToken,
    publishers: JoinSet<()>,
}

#[derive(Default)]
pub(super) struct PublishLog {
    /// The ids of the events that got a 202.
    pub acknowledged: Vec<String>,
    /// Calls that got a 503 with `Retry-After`, or no response.
    pub rejected: usize,
    /// Any other response.
    pub unexpected_responses: Vec<String>,
}

impl Load {
    pub fn start(org: &Org, events_per_second: u32) -> Self {
        let mut load = Self {
            log: Arc::default(),
            stop: CancellationToken::new(),
            publishers: JoinSet::new(),
        };
        let publishers =
            (events_per_second / EVENTS_PER_PUBLISHER).clamp(MIN_PUBLISHERS, MAX_PUBLISHERS);
        let period = Duration::from_secs(publishers.into()) / events_per_second;
        for _ in 0..publishers {
            let (org, log, stop) = (org.clone(), load.log.clone(), load.stop.clone());
            load.publishers.spawn(async move {
                let mut ticks = tokio::time::interval(period);
                ticks.set_missed_tick_behavior(MissedTickBehavior::Skip);
                while stop.run_until_cancelled(ticks.tick()).await.is_some() {
                    publish(&org, &log).await;
                }
            });
        }
        load
    }

    pub fn acknowledged(&self) -> usize {
        self.log.lock().acknowledged.len()
    }

    pub fn acknowledged_since(&self, count: usize) -> Vec<String> {
        self.log.lock().acknowledged[count..].to_vec()
    }

    pub fn rejected(&self) -> usize {
        self.log.lock().rejected
    }

    /// Lets each publisher finish its call.
    pub async fn finish(self) -> PublishLog {
        self.stop.cancel();
        let finished = tokio::time::timeout(WAIT_TIMEOUT, self.publishers.join_all()).await;
        finished.expect("the API never accepted the last events");
        std::mem::take(&mut self.log.lock())
    }
}

async fn publish(org: &Org, log: &Mutex<PublishLog>) {
    let key = format!("{:032x}", rand::random::<u128>());
    let event = json!({"event_type": EVENT_TYPE, "data": {"key": key}});
    loop {
        let call = org.post("/v1/events", event.clone()).header("Idempotency-Key", &key);
        match call.try_send().await {
            Ok(response) if response.status == 202 => {
                let id = response.json()["event_id"].as_str().unwrap().to_owned();
                return log.lock().acknowledged.push(id);
            }
            Ok(response) if response.status != 503 || response.header("retry-after").is_none() => {
                log.lock().unexpected_responses.push(format!("a publish got {response:?}"));
            }
            _ => log.lock().rejected += 1,
        }
        tokio::time::sleep(RETRY_DELAY).await;
    }
}
