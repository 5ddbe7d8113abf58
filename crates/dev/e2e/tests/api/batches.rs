//! Batches across orgs, batches that are not atomic, and repeats that are written otherwise.

use cablegram_dev_e2e::*;

use crate::{assertions::*, setup::*};

const BATCH: &str = "/v1/events/batch";

fn event_with(fields: Value) -> Value {
    merged(event(json!({})), fields)
}

async fn event_ids(org: &Org) -> Vec<String> {
    column(&all_pages(org, "/v1/events?limit=100").await, "id").into_iter().rev().collect()
}

#[tokio::test]
async fn an_operator_key_publishes_for_many_orgs_at_once() {
    let app = App::start().await;
    let (a, b) = (app.org().await, app.org_with(json!({"name": "B", "external_id": "b"})).await);
    let (receiver_a, receiver_b) = (Receiver::ok().await, Receiver::ok().await);
    a.webhook(&receiver_a.url()).await;
    b.webhook(&receiver_b.url()).await;
    let key = operator_key_with(&app, &["events:publish"]).await;
    let events = [json!({"org": " b "}), json!({"org": a.id}), json!({}), json!({"org": b.id})];
    let publish = |key: &Client| {
        key.post(BATCH, json!({"events": events.clone().map(event_with)}))
            .header("idempotency-key", "k")
    };

    assert_contains(&publish(&key).await.expect_error(400, "org_required"), "events[2]");
    let key = key.with_header("cablegram-org", &a.id);
    let (first, repeat) = (publish(&key).await, publish(&key).await);

    assert_eq!(first.expect(202), repeat.expect(202));
    let new = [&first, &repeat].map(|response| response.header("cablegram-new-events").unwrap());
    assert_eq!(new, ["4", "0"]);
    let ids = column(&first.json()["data"], "event_id");
    assert_eq!(event_ids(&a).await, [&*ids[1], &ids[2]]);
    assert_eq!(event_ids(&b).await, [&*ids[0], &ids[3]]);
    receiver_a.wait_for_events(&event_ids(&a).await).await;
    receiver_b.wait_for_events(&event_ids(&b).await).await;
}

#[tokio::test]
async fn an_orgs_key_publishes_only_for_itself() {
    let app = start_api_only().await;
    let own = app.org_with(json!({"name": "Own", "external_id": "own"})).await;
    let other = app.org_with(json!({"name": "Other", "external_id": "other"})).await;

    for name in [&*other.id, "other", "operator", "nobody", ""] {
        let event = event_with(json!({"org": name}));
        own.post("/v1/events", event.clone()).await.expect_error(404, "org_not_found");
        own.post(BATCH, json!({"events": [event]})).await.expect_error(404, "org_not_found");
        let each = own.post(BATCH, json!({"events": [event], "atomic": false})).await.expect(202);
        assert_eq!(each["refused"][0]["code"], "org_not_found");
    }
    assert_eq!(count_rows(&app, "events").await, 0);
    let events = [&*own.id, "own"].map(|name| event_with(json!({"org": name})));
    own.post(BATCH, json!({"events": events})).await.expect(202);
    assert_eq!(event_ids(&own).await.len(), 2);
}

#[tokio::test]
async fn a_batch_across_orgs_is_atomic_and_sees_each_orgs_latest_webhooks() {
    let app = start_api_only().await;
    let (a, b) = (app.org().await, app.org().await);
    let publish = |second: Value| {
        let events = [json!({"org": a.id}), merged(json!({"org": b.id}), second)];
        app.operator.post(BATCH, json!({"events": events.map(event_with)}))
    };
    publish(json!({"external_id": "taken"})).await.expect(202);

    publish(json!({"external_id": "taken"})).await.expect_error(409, "external_id_taken");
    publish(json!({"org": "nobody"})).await.expect_error(404, "org_not_found");
    let of_a = a.webhook(UNRESOLVABLE_URL).await;
    publish(json!({"webhook_id": of_a.id})).await.expect_error(404, "webhook_not_found");
    assert_eq!(count_rows(&app, "events").await, 2);

    // The cached copy of only one org is stale, and the other's event must not be stored twice.
    b.webhook(UNRESOLVABLE_URL).await;
    let receipts = publish(json!({})).await.expect(202);
    assert!(items(&receipts["data"]).iter().all(|receipt| receipt["delivery_count"] == 1));
    assert_eq!(count_rows(&app, "events").await, 4);
}

#[tokio::test]
async fn a_batch_that_is_not_atomic_stores_all_but_what_it_refuses() {
    let app = start_api_only().await;
    let org = app.org().await;
    org.publish_with(json!({"idempotency_key": "used", "external_id": "taken"})).await;
    let refused = [
        (json!({"event_type": "No.Such"}), "invalid_event_types"),
        (json!({"data": [1]}), "validation_error"),
        (json!({"deliver_at": "soon"}), "validation_error"),
        (json!({"colour": "red"}), "validation_error"),
        (json!({"data": {"big": "x".repeat(1 << 20)}}), "payload_too_large"),
        (json!({"idempotency_key": "used"}), "idempotency_conflict"),
        (json!({"external_id": "taken"}), "external_id_taken"),
        (json!({"webhook_id": format!("cbwh_{}", "0".repeat(32))}), "webhook_not_found"),
    ];
    let pairs = refused.iter().flat_map(|(fields, _)| [json!({}), fields.clone()].map(event_with));

    let body = json!({"events": Vec::from_iter(pairs), "atomic": false});
    let response = org.post(BATCH, body).await.expect(202);

    assert_eq!(items(&response["refused"]).len(), refused.len());
    for (n, (_, code)) in refused.iter().enumerate() {
        assert_has(&response["refused"][n], json!({"index": 2 * n + 1, "code": code}));
    }
    assert_contains(text(&response["refused"][2]["message"]), "deliver_at");
    assert_eq!(event_ids(&org).await[1..], column(&response["data"], "event_id"));
    assert_eq!(items(&response["data"]).len(), refused.len());
}

#[tokio::test]
async fn a_batch_may_have_its_idempotency_keys_kept_longer() {
    let app = start_api_only().await;
    let org = app.org().await;
    let publish = |key: &str, ttl: Value| {
        let events = [event_with(json!({"idempotency_key": key}))];
        org.post(BATCH, json!({"events": events, "idempotency_ttl": ttl}))
    };
    publish("a", json!(2_592_001)).await.expect_invalid(json!(["body", "idempotency_ttl"]));
    publish("long", json!(2_592_000)).await.expect(202);
    publish("usual", Value::Null).await.expect(202);

    let age = "UPDATE idempotency_keys SET expires_at = expires_at - interval '29 days'";
    app.env.sql().await.batch_execute(age).await.unwrap();

    for (key, new) in [("long", "0"), ("usual", "1")] {
        assert_eq!(publish(key, Value::Null).await.header("cablegram-new-events"), Some(new));
    }
}

#[tokio::test]
async fn a_repeat_may_space_and_order_its_data_otherwise() {
    let app = start_api_only().await;
    let org = app.org().await;
    let event = |key: &str, data: &str, more: &str| {
        format!(r#"{{"event_type":"{EVENT_TYPE}","idempotency_key":"{key}","data":{data}{more}}}"#)
    };
    let post = |path: &str, body: String| org.request(Method::POST, path).body(body);
    let (compact, respelled) =
        (r#"{"a":1.0,"b":{"c":"é"}}"#, r#"{ "b": {"c": "\u00e9"}, "a": 1 }"#);
    let first = post("/v1/events", event("k", compact, "")).await.expect(202);

    assert_eq!(post("/v1/events", event("k", respelled, "")).await.expect(202), first);
    for other in [event("k", r#"{"a":2}"#, ""), event("k", respelled, r#","resource_id":"1""#)] {
        post("/v1/events", other).await.expect_error(409, "idempotency_conflict");
    }
    let events = [("k", respelled), ("new", compact), ("new", respelled)];
    let events = events.map(|(key, data)| event(key, data, "")).join(",");
    let receipts =
        post(BATCH, format!(r#"{{"events":[{events}]}}"#)).await.expect(202)["data"].take();
    assert_eq!((&receipts[0], &receipts[1]), (&first, &receipts[2]));

    assert_eq!(count_rows(&app, "events").await, 2);
    let stored = org.get(&format!("/v1/events/{}", text(&receipts[2]["event_id"]))).await;
    assert_contains(&stored.text(), compact);
}
