//! Pull webhooks: the receiver leases requests from the API, and reports how each went.

use cablegram_dev_e2e::*;
use hyper::HeaderMap;
use hyper::header::HeaderName;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;

use crate::{app_with_retry_schedule, attempt_field, now, sorted};

async fn pull(org: &Org, webhook: &Webhook, options: Value) -> Vec<Value> {
    org.post(&webhook.path("/pull"), options).await.expect(200)["data"].as_array().unwrap().clone()
}

async fn pull_one(org: &Org, webhook: &Webhook) -> Value {
    eventually("a message", async || pull(org, webhook, json!({"max": 1, "wait": 1})).await.pop())
        .await
}

async fn ack(org: &Org, webhook: &Webhook, message: &Value, status: u16) {
    let results = json!([{"receipt": message["receipt"], "response_status": status}]);
    org.post(&webhook.path("/ack"), json!({"results": results})).await.success();
}

fn headers(message: &Value) -> HeaderMap {
    let pairs = message["headers"].as_object().unwrap().iter();
    pairs
        .map(|(name, value)| {
            (name.parse::<HeaderName>().unwrap(), value.as_str().unwrap().parse().unwrap())
        })
        .collect()
}

fn event_id(message: &Value) -> String {
    headers(message)["webhook-id"].to_str().unwrap().to_owned()
}

#[tokio::test]
async fn a_pulled_message_is_signed_and_each_ack_is_an_attempt() {
    let app = app_with_retry_schedule("100ms").await;
    let org = app.org().await;
    let webhook = org.webhook_with(json!({"pull": true})).await;
    let event = org.publish(json!({"text": "grüße"})).await;

    let message = pull_one(&org, &webhook).await;

    let verifier = standardwebhooks::Webhook::new(SECRET).unwrap();
    verifier.verify(message["body"].as_str().unwrap().as_bytes(), &headers(&message)).unwrap();
    assert_eq!(event_id(&message), event);
    assert_eq!(org.delivery(&event).await["status"], "sending");
    assert_eq!(pull(&org, &webhook, json!({"wait": 0})).await, [Value::Null; 0]);

    ack(&org, &webhook, &message, 500).await;
    let again = pull_one(&org, &webhook).await;
    assert_eq!(again["body"], message["body"]);
    ack(&org, &webhook, &again, 200).await;
    ack(&org, &webhook, &again, 200).await;
    let delivery = org.wait_for_status(&event, "succeeded").await;
    assert_eq!(attempt_field(&delivery, "response_status"), [500, 200]);
}

#[tokio::test]
async fn a_long_poll_returns_when_an_event_is_published() {
    let app = App::start().await;
    let org = app.org().await;
    let webhook = org.webhook_with(json!({"pull": true})).await;

    let (messages, event) = tokio::join!(pull(&org, &webhook, json!({"wait": 20})), async {
        // A whole empty pull gives the first one time to begin waiting.
        pull(&org, &webhook, json!({"wait": 1})).await;
        org.publish(json!({})).await
    });

    assert_eq!(messages.iter().map(event_id).collect::<Vec<_>>(), [event]);
}

#[tokio::test]
async fn concurrent_pullers_never_share_a_message() {
    let app = App::start().await;
    let org = app.org().await;
    let webhook = org.webhook_with(json!({"pull": true})).await;
    let events = org.publish_many(100).await;

    let mut pulled = Vec::new();
    until("every message to be pulled", async || {
        let pulls = (0..4).map(|_| pull(&org, &webhook, json!({"max": 7, "wait": 0})));
        for messages in futures_util::future::join_all(pulls).await {
            assert!(messages.len() <= 7);
            pulled.extend(messages.iter().map(event_id));
        }
        pulled.len() >= events.len()
    })
    .await;

    assert_eq!(sorted(pulled), sorted(events));
}

#[tokio::test]
async fn an_unacknowledged_message_is_redelivered_and_its_stale_receipt_ignored() {
    let app = app_with_retry_schedule("100ms,100ms").await;
    let org = app.org().await;
    let webhook = org.webhook_with(json!({"pull": true})).await;
    let event = org.publish(json!({})).await;
    let abandoned = pull_one(&org, &webhook).await;

    let skip_ahead = "UPDATE queue SET lease_until = lease_until - interval '60 seconds'";
    app.env.sql().await.batch_execute(skip_ahead).await.unwrap();

    let again = pull_one(&org, &webhook).await;
    ack(&org, &webhook, &again, 200).await;
    ack(&org, &webhook, &abandoned, 500).await;
    let delivery = org.delivery(&event).await;
    assert_eq!(
        (&delivery["status"], &delivery["next_attempt_at"]),
        (&json!("succeeded"), &Value::Null)
    );
}

#[tokio::test]
async fn an_ordered_pull_webhook_leases_one_message_at_a_time() {
    let app = App::start().await;
    let org = app.org().await;
    let webhook = org.webhook_with(json!({"pull": true, "ordered": true})).await;

    for event in org.publish_many(5).await {
        let messages = pull(&org, &webhook, json!({"max": 10, "wait": 20})).await;
        assert_eq!(messages.iter().map(event_id).collect::<Vec<_>>(), [event]);
        assert_eq!(pull(&org, &webhook, json!({"wait": 0})).await, [Value::Null; 0]);
        ack(&org, &webhook, &messages[0], 200).await;
    }
}

#[tokio::test]
async fn a_webhook_that_nobody_pulls_is_disabled() {
    let app = App::builder().set("DISABLE_AFTER", "2s").start().await;
    let org = app.org().await;

    let webhook = org.webhook_with(json!({"pull": true})).await;

    assert_eq!(webhook.wait_for("enabled", false).await["disabled_reason"], "failing");
}

#[tokio::test]
async fn a_pulled_attempt_is_dated_from_its_pull() {
    let app = App::builder().dispatchers(0).start().await;
    let org = app.org().await;
    let webhook = org.webhook_with(json!({"pull": true})).await;
    org.publish(json!({})).await;
    let message = pull_one(&org, &webhook).await;
    let earlier = "UPDATE queue SET lease_until = lease_until - interval '20 seconds'";
    app.env.sql().await.execute(earlier, &[]).await.unwrap();

    ack(&org, &webhook, &message, 200).await;

    assert!(webhook.attempts().await[0]["attempted_at"].as_u64().unwrap() <= now() - 19);
}

#[tokio::test]
async fn a_pull_ends_when_its_client_disconnects() {
    let mut app = App::builder().dispatchers(0).start().await;
    let org = app.org().await;
    let webhook = org.webhook_with(json!({"pull": true})).await;
    let (path, key, body) = (webhook.path("/pull"), &org.key, r#"{"wait":20}"#);
    let request = format!(
        "POST {path} HTTP/1.1\r\nHost: api\r\nAuthorization: Bearer {key}\r\nContent-Length: 11\r\n\r\n{body}"
    );
    let mut client = TcpStream::connect(app.api.address("api").await).await.unwrap();
    client.write_all(request.as_bytes()).await.unwrap();

    client.shutdown().await.unwrap();

    let mut response = String::new();
    client.read_to_string(&mut response).await.unwrap();
    assert_eq!(response, "");
    let event = org.publish(json!({})).await;
    assert_eq!(event_id(&pull(&org, &webhook, json!({"wait": 0})).await[0]), event);
}
