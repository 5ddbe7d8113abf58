//! Starts and stops the load: four publishers, and a webhook for each way of claiming deliveries.

use std::collections::HashSet;
use std::sync::Arc;
use std::time::Duration;

use cablegram_dev_e2e::{
    Org, Received, Receiver, Reply, Value, WAIT_TIMEOUT, Webhook, json, merged, poll,
};
use tokio_util::sync::CancellationToken;
use tokio_util::task::AbortOnDropHandle;

use super::balancer::Balancer;
use super::clients;
use super::outcome::{Exchange, Log, Outcome, Subscriber};
use crate::cluster::Cluster;
use crate::signature::Message;
use crate::version::Version;

const PUBLISHERS: usize = 4;
const FAIL_EVERY: usize = 20;
/// Long enough that a dispatcher has requests in flight when it is told to stop.
const RESPONSE_TIME: Duration = Duration::from_millis(100);

pub struct Load {
    pub balancer: Arc<Balancer>,
    subscribers: Vec<Subscriber>,
    publishers: Vec<AbortOnDropHandle<Vec<String>>>,
    consumer: AbortOnDropHandle<()>,
    stop_publishing: CancellationToken,
    stop_consuming: CancellationToken,
}

impl Load {
    pub async fn start(cluster: &Cluster, version: Version) -> Self {
        let org = Org::create(&cluster.operator(version), json!({"name": "Load"})).await;
        let balancer = Arc::new(Balancer::default());
        balancer.add(version, cluster.api(version)).await;

        let pulled = Log::default();
        let pull_webhook = subscribe(&org, Some(2), json!({"pull": true})).await;
        let subscribers = vec![
            push_subscriber(&org, "plain", None, json!({}), RESPONSE_TIME).await,
            push_subscriber(&org, "ordered", Some(0), json!({"ordered": true}), Duration::ZERO)
                .await,
            push_subscriber(
                &org,
                "rate-limited",
                Some(1),
                json!({"rate_limit": 50}),
                RESPONSE_TIME,
            )
            .await,
            Subscriber {
                name: "pull",
                webhook: pull_webhook.clone(),
                publisher: Some(2),
                log: pulled.clone(),
                _receiver: None,
            },
        ];

        let (stop_publishing, stop_consuming) =
            (CancellationToken::new(), CancellationToken::new());
        let publisher = |number| {
            spawn(clients::publish(balancer.clone(), org.clone(), number, stop_publishing.clone()))
        };
        let publishers = (0..PUBLISHERS).map(publisher).collect();
        let stop = stop_consuming.clone();
        let consumer = spawn(clients::consume(balancer.clone(), org, pull_webhook, pulled, stop));
        Self { balancer, subscribers, publishers, consumer, stop_publishing, stop_consuming }
    }

    /// Stops publishing, and waits for the deliveries for as long as they keep coming.
    pub async fn finish(self) -> Outcome {
        self.stop_publishing.cancel();
        let mut published = Vec::new();
        for publisher in self.publishers {
            published.push(publisher.await.expect("a publisher failed"));
        }
        let outcome = Outcome { published, subscribers: self.subscribers };
        // What never arrives is reported as lost.
        let mut missing = outcome.missing();
        while missing > 0 {
            let fewer = async || Some(outcome.missing()).filter(|&now| now < missing);
            missing = poll(WAIT_TIMEOUT, fewer).await.unwrap_or(0);
        }
        self.stop_consuming.cancel();
        self.consumer.await.expect("the pull consumer failed");
        outcome
    }
}

/// A webhook for the events of one publisher, or of all.
async fn subscribe(org: &Org, publisher: Option<usize>, fields: Value) -> Webhook {
    let filter = publisher.map(|number| json!({"data": {"publisher": number}}));
    org.webhook_with(merged(json!({"filter": filter}), fields)).await
}

async fn push_subscriber(
    org: &Org,
    name: &'static str,
    publisher: Option<usize>,
    fields: Value,
    response_time: Duration,
) -> Subscriber {
    let log = Log::default();
    let (exchanges, mut seen) = (log.clone(), HashSet::new());
    // The first attempt of some events fails, so that retries cross from one version to the other.
    let script = move |request: &Received| {
        let is_first = seen.insert(request.event_id().to_owned());
        let status = if is_first && seen.len() % FAIL_EVERY == 0 { 500 } else { 200 };
        exchanges.lock().push(Exchange::new(Message::pushed(request), status));
        Reply::status(status).after(response_time)
    };
    let receiver = Receiver::scripted(script).await;
    let webhook = subscribe(org, publisher, merged(json!({"url": receiver.url()}), fields)).await;
    Subscriber { name, webhook, publisher, log, _receiver: Some(receiver) }
}

fn spawn<T: Send + 'static>(
    work: impl Future<Output = T> + Send + 'static,
) -> AbortOnDropHandle<T> {
    AbortOnDropHandle::new(tokio::spawn(work))
}
