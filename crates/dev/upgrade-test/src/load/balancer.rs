//! A round-robin load balancer over the API replicas.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Instant;

use cablegram_dev_e2e::{Client, Response, Value, WAIT_TIMEOUT};
use tokio::sync::RwLock;

use crate::version::Version;

#[derive(Default)]
pub struct Balancer {
    /// Each request holds the read lock, so removing a replica drains it.
    replicas: RwLock<Vec<(Version, Client)>>,
    requests: AtomicUsize,
}

impl Balancer {
    pub async fn add(&self, version: Version, api: Client) {
        self.replicas.write().await.push((version, api));
    }

    pub async fn remove(&self, version: Version) {
        self.replicas.write().await.retain(|(other, _)| *other != version);
    }

    /// Posts with `client`'s headers. Like a well-behaved client, it retries a request that gets a 503.
    pub async fn post(&self, client: &Client, path: &str, body: &Value) -> Response {
        let deadline = Instant::now() + WAIT_TIMEOUT;
        loop {
            let replicas = self.replicas.read().await;
            let (_, api) =
                &replicas[self.requests.fetch_add(1, Ordering::Relaxed) % replicas.len()];
            let response = client.at(api).post(path, body.clone()).await;
            if response.status != 503 || Instant::now() > deadline {
                return response;
            }
        }
    }
}
