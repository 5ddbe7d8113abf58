//! Steady publishers that, like good clients, repeat a failed call with the same idempotency key.

use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;
use serde_json::json;
use tokio::task::JoinSet;
use tokio::time::MissedTickBehavior;
use tokio_util::sync::CancellationToken;

use crate::{EVENT_TYPE, Org, PATIENCE};

const PUBLISHERS: u32 = 4;
const PAUSE_AFTER_FAILURE: Duration = Duration::from_millis(100);

pub(super) struct Load {
    tally: Arc<Mutex<Tally>>,
    stop: CancellationToken,
    publishers: JoinSet<()>,
}

#[derive(Default)]
pub(super) struct Tally {
    /// The ids of the events that got a 202.
    pub acknowledged: Vec<String>,
    /// Calls that got a 503 with `Retry-After`, or no answer.
    pub refused: usize,
    /// Any other answer.
    pub surprises: Vec<String>,
}

impl Load {
    pub fn start(org: &Org, events_per_second: u32) -> Self {
        let mut load = Self {
            tally: Arc::default(),
            stop: CancellationToken::new(),
            publishers: JoinSet::new(),
        };
        let period = Duration::from_secs(PUBLISHERS.into()) / events_per_second;
        for _ in 0..PUBLISHERS {
            let (org, tally, stop) = (org.clone(), load.tally.clone(), load.stop.clone());
            load.publishers.spawn(async move {
                let mut ticks = tokio::time::interval(period);
                ticks.set_missed_tick_behavior(MissedTickBehavior::Skip);
                while stop.run_until_cancelled(ticks.tick()).await.is_some() {
                    publish(&org, &tally).await;
                }
            });
        }
        load
    }

    pub fn acknowledged(&self) -> usize {
        self.tally.lock().acknowledged.len()
    }

    pub fn acknowledged_since(&self, count: usize) -> Vec<String> {
        self.tally.lock().acknowledged[count..].to_vec()
    }

    pub fn refused(&self) -> usize {
        self.tally.lock().refused
    }

    /// Lets each publisher finish its call.
    pub async fn finish(self) -> Tally {
        self.stop.cancel();
        let finished = tokio::time::timeout(PATIENCE, self.publishers.join_all()).await;
        finished.expect("the API never took the last events");
        std::mem::take(&mut self.tally.lock())
    }
}

async fn publish(org: &Org, tally: &Mutex<Tally>) {
    let key = format!("{:032x}", rand::random::<u128>());
    let event = json!({"event_type": EVENT_TYPE, "data": {"key": key}});
    loop {
        let call = org.post("/v1/events", event.clone()).header("Idempotency-Key", &key);
        match call.try_send().await {
            Ok(answer) if answer.status == 202 => {
                let id = answer.json()["event_id"].as_str().unwrap().to_owned();
                return tally.lock().acknowledged.push(id);
            }
            Ok(answer) if answer.status != 503 || answer.header("retry-after").is_none() => {
                tally.lock().surprises.push(format!("a publish got {answer:?}"));
            }
            _ => tally.lock().refused += 1,
        }
        tokio::time::sleep(PAUSE_AFTER_FAILURE).await;
    }
}
