//! A typed client of the API: an org registers webhooks, publishes events and reads deliveries.

use std::ops::Deref;

use serde_json::{Value, json};

use crate::wait::poll;
use crate::{Client, WAIT_TIMEOUT, merged, text};

/// What webhooks subscribe to and events are, unless a test says otherwise.
pub const EVENT_TYPE: &str = "Vendor.Created";
/// What webhooks sign with, unless a test says otherwise.
pub const SECRET: &str = "whsec_dGhlIHRlc3RzJyBzaWduaW5nIHNlY3JldA==";

const MAX_BATCH_SIZE: usize = 1000;
const MAX_PAGE_SIZE: usize = 100;

/// Also a [`Client`] with the org's key.
#[derive(Clone)]
pub struct Org {
    pub id: String,
    pub key: String,
    pub client: Client,
}

impl Deref for Org {
    type Target = Client;

    fn deref(&self) -> &Client {
        &self.client
    }
}

impl Org {
    pub async fn create(operator: &Client, fields: Value) -> Self {
        let created = operator.post("/v1/org", fields).await.expect(201);
        let key = text(&created["api_key"]).to_owned();
        Self { id: text(&created["id"]).to_owned(), client: operator.with_key(&key), key }
    }

    /// The same org, through another replica.
    #[must_use]
    pub fn at(&self, replica: &Client) -> Self {
        Self { client: self.client.at(replica), ..self.clone() }
    }

    pub async fn webhook(&self, url: &str) -> Webhook {
        self.webhook_with(json!({"url": url})).await
    }

    /// A webhook with these fields, plus `events` and `secret` if they are left out.
    pub async fn webhook_with(&self, fields: Value) -> Webhook {
        let body = merged(json!({"events": [EVENT_TYPE], "secret": SECRET}), fields);
        let created = self.post("/v1/webhooks", body).await.expect(201);
        Webhook { id: created["id"].as_str().unwrap().to_owned(), client: self.client.clone() }
    }

    /// Publishes `data`, and returns the event's id.
    pub async fn publish(&self, data: Value) -> String {
        self.publish_with(json!({"data": data})).await
    }

    /// Publishes an event with these fields, plus `event_type` and `data` if they are left out.
    pub async fn publish_with(&self, fields: Value) -> String {
        let body = merged(json!({"event_type": EVENT_TYPE, "data": {}}), fields);
        event_id(&self.post("/v1/events", body).await.expect(202))
    }

    /// Publishes `{"n":0}`, `{"n":1}` and so on in batches, and returns the events' ids.
    pub async fn publish_many(&self, count: usize) -> Vec<String> {
        let events: Vec<_> =
            (0..count).map(|n| json!({"event_type": EVENT_TYPE, "data": {"n": n}})).collect();
        let mut ids = Vec::new();
        for batch in events.chunks(MAX_BATCH_SIZE) {
            let response =
                self.post("/v1/events/batch", json!({"events": batch})).await.expect(202);
            ids.extend(response["data"].as_array().unwrap().iter().map(event_id));
        }
        ids
    }

    /// The event with its deliveries and their attempts.
    pub async fn event(&self, id: &str) -> Value {
        self.get(&format!("/v1/events/{id}")).await.expect(200)
    }

    /// The event's only delivery.
    pub async fn delivery(&self, event_id: &str) -> Value {
        let event = self.event(event_id).await;
        assert_eq!(event["deliveries"].as_array().unwrap().len(), 1, "{event}");
        event["deliveries"][0].clone()
    }

    /// Waits until the event's only delivery has this status, and returns it.
    pub async fn wait_for_status(&self, event_id: &str, status: &str) -> Value {
        self.wait_for_delivery(event_id, status, |delivery| delivery["status"] == status).await
    }

    /// Waits until the event's only delivery has at least this many attempts, and returns it.
    pub async fn wait_for_attempts(&self, event_id: &str, count: usize) -> Value {
        let has_enough = |delivery: &Value| delivery["attempts"].as_array().unwrap().len() >= count;
        self.wait_for_delivery(event_id, &format!("tried {count} times"), has_enough).await
    }

    async fn wait_for_delivery(
        &self,
        event_id: &str,
        what: &str,
        is_wanted: impl Fn(&Value) -> bool,
    ) -> Value {
        match poll(WAIT_TIMEOUT, async || Some(self.delivery(event_id).await).filter(&is_wanted))
            .await
        {
            Some(delivery) => delivery,
            None => panic!("the delivery was never {what}: {:#}", self.delivery(event_id).await),
        }
    }
}

#[derive(Clone)]
pub struct Webhook {
    pub id: String,
    client: Client,
}

impl Webhook {
    /// The same webhook, through another replica.
    #[must_use]
    pub fn at(&self, replica: &Client) -> Self {
        Self { id: self.id.clone(), client: self.client.at(replica) }
    }

    /// `/v1/webhooks/<id>` and then `rest`.
    pub fn path(&self, rest: &str) -> String {
        format!("/v1/webhooks/{}{rest}", self.id)
    }

    pub async fn read(&self) -> Value {
        self.client.get(&self.path("")).await.expect(200)
    }

    pub async fn update(&self, fields: Value) -> Value {
        self.client.patch(&self.path(""), fields).await.expect(200)
    }

    pub async fn archive(&self) {
        self.client.delete(&self.path("")).await.expect(204);
    }

    /// Sends a test, and returns its event's id.
    pub async fn test(&self, fields: Value) -> String {
        event_id(&self.client.post(&self.path("/test"), fields).await.success())
    }

    /// Requests one more attempt of `delivery`.
    pub async fn retry(&self, delivery: &Value) {
        let path = self.path(&format!("/deliveries/{}/retry", delivery["id"].as_str().unwrap()));
        self.client.post(&path, json!({})).await.expect(202);
    }

    /// The whole history, newest first. Pages shift while attempts are being added.
    pub async fn attempts(&self) -> Vec<Value> {
        let mut attempts = Vec::new();
        loop {
            let query = format!("/deliveries?limit={MAX_PAGE_SIZE}&offset={}", attempts.len());
            let page = self.client.get(&self.path(&query)).await.expect(200);
            let page = page["data"].as_array().unwrap();
            attempts.extend_from_slice(page);
            if page.len() < MAX_PAGE_SIZE {
                return attempts;
            }
        }
    }

    /// Waits until a field of the webhook has this value, and returns the webhook.
    pub async fn wait_for(&self, field: &str, value: impl Into<Value>) -> Value {
        let value = value.into();
        let matching = async || Some(self.read().await).filter(|webhook| webhook[field] == value);
        match poll(WAIT_TIMEOUT, matching).await {
            Some(webhook) => webhook,
            None => panic!("the webhook's {field} was never {value}: {:#}", self.read().await),
        }
    }
}

fn event_id(response: &Value) -> String {
    response["event_id"].as_str().unwrap().to_owned()
}
