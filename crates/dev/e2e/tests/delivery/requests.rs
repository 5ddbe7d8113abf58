//! The request itself: its body, its headers and its connection.

use cablegram_dev_e2e::*;

use crate::{app_with_retry_schedule, attempt_field};

#[tokio::test]
async fn an_event_arrives_as_an_envelope_and_enters_history() {
    let app = App::start().await;
    let org = app.org().await;
    let receiver = Receiver::always(Reply::status(202).body("thanks")).await;
    let webhook = org.webhook(&format!("{}?tenant=7", receiver.url())).await;

    let event = org.publish_with(json!({"data": {"id": 1}, "occurred_at": 1_747_400_000})).await;

    let request = receiver.wait_for_event(&event).await;
    assert_eq!((request.method.as_str(), request.path.as_str()), ("POST", "/hook?tenant=7"));
    let envelope = format!(
        r#"{{"event_id":"{event}","event_type":"Vendor.Created","occurred_at":1747400000,"data":{{"id":1}}}}"#
    );
    assert_eq!(request.text(), envelope);
    assert_eq!(request.header("content-type"), "application/json");
    assert_eq!(request.header("content-length"), envelope.len().to_string());
    assert_eq!(request.header("user-agent"), concat!("Cablegram/", env!("CARGO_PKG_VERSION")));
    assert_eq!(request.header("x-cablegram-event-id"), event);
    assert_eq!(request.header("x-cablegram-event-type"), "Vendor.Created");

    let delivery = org.wait_for_status(&event, "succeeded").await;
    assert_eq!(delivery["attempt_count"], 1);
    assert_eq!(delivery["next_attempt_at"], Value::Null);
    let attempt = &webhook.attempts().await[0];
    assert_eq!(attempt["delivery_id"], delivery["id"]);
    assert_eq!(attempt["status"], "delivered");
    assert_eq!(attempt["response_status"], 202);
    assert_eq!(attempt["response_body"], "thanks");
    assert_eq!(attempt["payload"], json!({"id": 1}));
    assert!(attempt["response_time_ms"].is_u64(), "{attempt}");
}

#[tokio::test]
async fn data_keeps_its_bytes_on_every_attempt_and_in_history() {
    let app = app_with_retry_schedule("100ms").await;
    let org = app.org().await;
    let payloads = [
        r#"{"z":1,"a":1.10,"id":9007199254740993}"#.to_owned(),
        r#"{"text":"a\u0000b", "spaced" : [ 1e3, "é\u00e9\/" ]}"#.to_owned(),
        format!(r#"{{"large":"{}"}}"#, "x".repeat(1_000_000)),
    ];
    for data in payloads {
        let receiver = Receiver::sequence([500, 200]).await;
        let webhook = org.webhook(&receiver.url()).await;

        let body = format!(r#"{{"event_type":"{EVENT_TYPE}","data":{data}}}"#);
        org.request(Method::POST, "/v1/events").body(body).await.expect(202);

        let requests = receiver.wait_for(2).await;
        assert!(requests[0].text().ends_with(&format!(r#""data":{data}}}"#)));
        assert_eq!(requests[0].body, requests[1].body);
        let history = org.get(&webhook.path("/deliveries")).await.text();
        assert!(history.contains(&format!(r#""payload":{data}"#)));
        webhook.archive().await;
    }
}

#[tokio::test]
async fn a_test_is_one_attempt_even_to_a_disabled_webhook() {
    let app = app_with_retry_schedule("100ms").await;
    let org = app.org().await;
    let receiver = Receiver::always(500).await;
    let webhook = org.webhook_with(json!({"url": receiver.url(), "enabled": false})).await;

    let event = webhook.test(json!({"event_type": "prüfung\r\nX-Injected: 1"})).await;

    let delivery = org.wait_for_status(&event, "failed").await;
    assert_eq!(attempt_field(&delivery, "response_status"), [500]);
    let request = receiver.wait_for_event(&event).await;
    assert_eq!(request.json()["data"], json!({"test": true}));
    assert_eq!(request.json()["event_type"], "prüfung\r\nX-Injected: 1");
    assert!(request.header("x-cablegram-event-type").starts_with("pr%C3%BCfung%0D%0A"));
    assert_eq!(request.header("x-injected"), "");
}

#[tokio::test]
async fn custom_headers_are_sent_until_they_are_cleared() {
    let app = App::start().await;
    let org = app.org().await;
    let receiver = Receiver::ok().await;
    let headers = json!({"AUTHORIZATION": "Bearer receivers-own-token", "X-Tenant": "7"});
    let webhook = org.webhook_with(json!({"url": receiver.url(), "headers": headers})).await;

    let request = receiver.wait_for_event(&org.publish(json!({})).await).await;
    assert_eq!(request.header("authorization"), "Bearer receivers-own-token");
    assert_eq!(request.header("x-tenant"), "7");
    assert!(!webhook.read().await.to_string().contains("receivers-own-token"));

    webhook.update(json!({"headers": {}})).await;
    let request = receiver.wait_for_event(&org.publish(json!({})).await).await;
    assert_eq!(request.header("authorization"), "");
}

#[tokio::test]
async fn a_thousand_events_reuse_connections_and_are_each_listed_once() {
    let app = App::start().await;
    let org = app.org().await;
    let receiver = Receiver::always(Reply::ok().body("a body to be read")).await;
    let webhook = org.webhook(&receiver.url()).await;

    let events = org.publish_many(1000).await;

    webhook.wait_for("delivery_count", 1000).await;
    assert!(receiver.connections() < 500, "{} connections", receiver.connections());
    let attempts = webhook.attempts().await;
    let listed = attempts.iter().map(|attempt| attempt["event_id"].as_str().unwrap().to_owned());
    assert_eq!(crate::sorted(listed.collect()), crate::sorted(events));
}
