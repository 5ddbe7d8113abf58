//! Another org that sends large events to hanging webhooks, runs expensive filters, reads large
//! pages of history, searches, and keeps long polls waiting, all at once.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use parking_lot::Mutex;
use serde_json::{Value, json};
use tokio::time::sleep;

use super::retry::with_retries;
use crate::task::{self, Task};
use crate::{CATALOG, Client, Request, SECRET, merged, text, until};

const HANGING_WEBHOOKS: usize = 72;
const FILTERED_WEBHOOKS: usize = 20;
const PULL_WEBHOOKS: usize = 10;
const SEARCHERS: usize = 4;
const LARGE_TYPE: &str = CATALOG[0];
const FILTERED_TYPE: &str = CATALOG[1];
const UNPUBLISHED_TYPE: &str = CATALOG[2];
const PUBLISH_PAUSE: Duration = Duration::from_secs(2);
const READ_PAUSE: Duration = Duration::from_millis(250);

pub(super) struct NoisyOrg {
    id: String,
    client: Client,
    was_dialled: Arc<AtomicBool>,
    /// Responses other than a 2xx, or the refusal of an org that is past its share.
    unexpected_responses: Arc<Mutex<Vec<String>>>,
    tasks: Vec<Task>,
}

impl NoisyOrg {
    pub async fn start(operator: &Client) -> Self {
        let create = || operator.post("/v1/org", json!({"name": "Noisy"}));
        let created = with_retries(create).await.expect(201);
        let mut org = Self {
            id: text(&created["id"]).to_owned(),
            client: operator.with_key(text(&created["api_key"])),
            was_dialled: Arc::default(),
            unexpected_responses: Arc::default(),
            tasks: Vec::new(),
        };
        let url = org.start_hanging_receiver();
        let hanging = json!({"url": url, "events": [LARGE_TYPE]});
        let hanging = org.add_webhooks(HANGING_WEBHOOKS, hanging).await;
        let filter = json!({"data": {"ids": {"$in": Vec::from_iter(0..250)}}});
        let filtered = json!({"url": url, "events": [FILTERED_TYPE], "filter": filter});
        org.add_webhooks(FILTERED_WEBHOOKS, filtered).await;
        let pulled = json!({"pull": true, "events": [UNPUBLISHED_TYPE]});
        let pulled = org.add_webhooks(PULL_WEBHOOKS, pulled).await;

        org.keep_publishing(LARGE_TYPE, json!({"text": "x".repeat(1_000_000)}));
        org.keep_publishing(FILTERED_TYPE, json!({"ids": Vec::from_iter(1000..2000)}));
        let page = format!("/v1/webhooks/{}/deliveries?limit=100", hanging[0]);
        org.repeat(READ_PAUSE, move |client| client.get(&page));
        for _ in 0..SEARCHERS {
            org.repeat(READ_PAUSE, |client| client.get("/v1/events?status=succeeded"));
        }
        for id in pulled {
            let path = format!("/v1/webhooks/{id}/pull");
            org.repeat(READ_PAUSE, move |client| client.post(&path, json!({"wait": 20})));
        }
        until("a hanging webhook to be tried", async || org.was_dialled.load(Ordering::SeqCst))
            .await;
        org
    }

    /// Stops the org's clients and erases it. Returns the unexpected responses that it got.
    pub async fn erase(self, operator: &Client) -> Vec<String> {
        drop(self.tasks);
        with_retries(|| operator.delete(&format!("/v1/org/{}", self.id))).await.success();
        std::mem::take(&mut self.unexpected_responses.lock())
    }

    fn start_hanging_receiver(&mut self) -> String {
        let listener = task::listen("127.0.0.1:0");
        let url = format!("http://{}/hook", listener.local_addr().unwrap());
        let was_dialled = self.was_dialled.clone();
        self.tasks.push(task::serve(listener, move |mut stream| {
            was_dialled.store(true, Ordering::SeqCst);
            async move { drop(tokio::io::copy(&mut stream, &mut tokio::io::sink()).await) }
        }));
        url
    }

    async fn add_webhooks(&self, count: usize, fields: Value) -> Vec<String> {
        let body = merged(json!({"secret": SECRET}), fields);
        let mut ids = Vec::new();
        for _ in 0..count {
            let created = with_retries(|| self.client.post("/v1/webhooks", body.clone())).await;
            ids.push(text(&created.expect(201)["id"]).to_owned());
        }
        ids
    }

    fn keep_publishing(&mut self, event_type: &str, data: Value) {
        let event = json!({"event_type": event_type, "data": data});
        self.repeat(PUBLISH_PAUSE, move |client| client.post("/v1/events", event.clone()));
    }

    fn repeat(&mut self, pause: Duration, request: impl Fn(&Client) -> Request + Send + 'static) {
        let (client, unexpected) = (self.client.clone(), self.unexpected_responses.clone());
        self.tasks.push(task::spawn(async move {
            loop {
                // A refusal that comes before the body is sent can show as a closed connection.
                if let Ok(response) = request(&client).try_send().await
                    && !matches!(response.status, 200..300 | 413 | 422 | 429 | 503)
                {
                    unexpected.lock().push(format!("the noisy org got {response:?}"));
                }
                sleep(pause).await;
            }
        }));
    }
}
