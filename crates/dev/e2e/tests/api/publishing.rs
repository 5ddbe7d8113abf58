//! Publishing events one by one and in batches, and reading them back.

use cablegram_dev_e2e::*;

use crate::{assertions::*, setup::*};

const MIB: usize = 1 << 20;

async fn recipients(org: &Org, event_id: &str) -> Vec<String> {
    let mut webhooks = column(&org.event(event_id).await["deliveries"], "webhook_id");
    webhooks.sort();
    webhooks
}

#[tokio::test]
async fn an_event_fans_out_to_the_enabled_webhooks_that_subscribe() {
    let app = start_api_only().await;
    let org = app.org().await;
    let first = org.webhook(UNRESOLVABLE_URL).await;
    let second = org.webhook_with(json!({"url": UNRESOLVABLE_URL, "events": CATALOG})).await;
    let unrelated =
        org.webhook_with(json!({"url": UNRESOLVABLE_URL, "events": ["Vendor.Updated"]})).await;
    org.webhook_with(json!({"url": UNRESOLVABLE_URL, "enabled": false})).await;
    let archived = org.webhook(UNRESOLVABLE_URL).await;
    archived.archive().await;

    let resource = json!({"resource_type": "vendor", "resource_id": "v_1"});
    let body = merged(event(json!({"n": 1})), resource);
    let receipt = org.post("/v1/events", body.clone()).await.expect(202);
    assert_id(&receipt["event_id"], "cbevt_");
    assert_recent(&receipt["occurred_at"]);
    assert_has(&receipt, json!({"event_type": EVENT_TYPE, "delivery_count": 2}));

    let id = text(&receipt["event_id"]);
    let stored = org.event(&uuid_of(id)).await;
    assert_has(&stored, merged(body, json!({"event_id": id})));
    assert_eq!(recipients(&org, id).await, [first.id, second.id]);
    let delivery = &stored["deliveries"][0];
    assert_id(&delivery["id"], "wdlv_");
    assert_recent(&delivery["next_attempt_at"]);
    assert_has(delivery, json!({"status": "queued", "attempt_count": 0, "attempts": []}));

    let direct = org.publish_with(json!({"webhook_id": unrelated.id})).await;
    assert_eq!(recipients(&org, &direct).await, [unrelated.id]);
    for id in ["nope", &archived.id] {
        let body = merged(event(json!({})), json!({"webhook_id": id}));
        org.post("/v1/events", body).await.expect_error(404, "webhook_not_found");
    }
    for id in ["nope", "cbevt_8b3c1a4d9e7f2c5b6a8d1e3f9c7b4a2e"] {
        org.get(&format!("/v1/events/{id}")).await.expect_error(404, "event_not_found");
    }
}

#[tokio::test]
async fn a_webhook_change_applies_to_fan_out_on_another_replica() {
    let app = start_api_only().await;
    let org = app.org().await;
    let replica = app.env.start(Program::Api).await;
    let other_replica = replica.client().with_key(&org.key);
    let fan_out = async || {
        other_replica.post("/v1/events", event(json!({}))).await.expect(202)["delivery_count"]
            .clone()
    };

    assert_eq!(fan_out().await, 0);
    let webhook = org.webhook(UNRESOLVABLE_URL).await;
    assert_eq!(fan_out().await, 1);
    for (change, deliveries) in [
        (json!({"events": ["Vendor.Updated"]}), 0),
        (json!({"events": ["Vendor.*"]}), 1),
        (json!({"enabled": false}), 0),
        (json!({"enabled": true}), 1),
        (json!({"filter": {"data": {"n": 1}}}), 0),
        (json!({"filter": {}}), 1),
    ] {
        webhook.update(change.clone()).await;
        assert_eq!(fan_out().await, deliveries, "after {change}");
    }
    webhook.archive().await;
    assert_eq!(fan_out().await, 0);
}

#[tokio::test]
async fn times_are_epoch_seconds_or_rfc_3339_but_not_milliseconds() {
    let app = start_api_only().await;
    let org = app.org().await;
    let publish =
        |time| org.post("/v1/events", merged(event(json!({})), json!({"occurred_at": time})));

    for time in [json!(1_747_400_000), json!("2025-05-16T14:53:20+02:00")] {
        assert_eq!(publish(time).await.expect(202)["occurred_at"], 1_747_400_000);
    }
    let loc = json!(["body", "occurred_at"]);
    let message = publish(json!(1_747_400_000_000_i64)).await.expect_invalid(loc.clone());
    assert_contains(&message, "milliseconds");
    publish(json!("yesterday")).await.expect_invalid(loc);
}

#[tokio::test]
async fn an_invalid_event_is_rejected_and_not_stored() {
    let app = start_api_only().await;
    let org = app.org().await;
    let publish = |fields| org.post("/v1/events", merged(event(json!({})), fields));

    for (field, value) in [
        ("data", json!([1])),
        ("data", json!("text")),
        ("data", json!(null)),
        ("event_type", json!(7)),
        ("event_type", json!("a\0b")),
        ("resource_id", json!("a\0b")),
        ("resource_type", json!("a".repeat(256))),
        ("payload", json!({})),
    ] {
        publish(json!({field: value})).await.expect_invalid(json!(["body", field]));
    }
    let no_data = org.post("/v1/events", json!({"event_type": EVENT_TYPE}));
    no_data.await.expect_invalid(json!(["body", "data"]));
    for event_type in ["not.real", "Vendor.*", "cablegram.webhook.disabled"] {
        publish(json!({"event_type": event_type})).await.expect_error(422, "invalid_event_types");
    }
    assert_eq!(count_rows(&app, "events").await, 0);
}

#[tokio::test]
async fn each_limit_accepts_its_boundary_and_is_named_when_exceeded() {
    let app = start_api_only().await;
    let org = app.org().await;
    let sized = |bytes: usize| event(json!({"a": "x".repeat(bytes - r#"{"a":""}"#.len())}));
    let nested = |levels| event((1..levels).fold(json!({}), |inner, _| json!({"a": inner})));
    let batch = |events: Vec<Value>| org.post("/v1/events/batch", json!({"events": events}));

    org.post("/v1/events", sized(MIB)).await.expect(202);
    org.post("/v1/events", nested(100)).await.expect(202);
    batch(vec![event(json!({})); 1000]).await.expect(202);

    // Compressed, so that the server has read it all by the time it responds.
    let huge = gzip(json!({"events": vec![sized(MIB); 16]}).to_string().as_bytes());
    for (request, limit) in [
        (org.post("/v1/events", sized(MIB + 1)), "1 MiB"),
        (batch(vec![sized(MIB + 1)]), "1 MiB"),
        (org.post("/v1/events", nested(101)), "100 levels"),
        (batch(vec![event(json!({})); 1001]), "1000"),
        (org.request(Method::POST, "/v1/events/batch").body(huge), "16 MiB"),
    ] {
        let response = request.await;
        assert!(matches!(response.status, 413 | 422), "{limit}: {}", response.status);
        assert_contains(&response.text().replace("1,000", "1000"), limit);
    }
    assert_eq!(count_rows(&app, "events").await, 1002);
}

#[tokio::test]
async fn a_batch_is_stored_atomically_and_in_order() {
    let app = start_api_only().await;
    let org = app.org().await;
    org.webhook(UNRESOLVABLE_URL).await;
    let batch = |last| org.post("/v1/events/batch", json!({"events": [event(json!({})), last]}));

    batch(event(json!(1))).await.expect_invalid(json!(["body", "events", 1, "data"]));
    let unknown_type = batch(json!({"event_type": "not.real", "data": {}})).await;
    assert_contains(&unknown_type.expect_error(422, "invalid_event_types"), "events[1]");
    let target = json!({"webhook_id": "cbwh_d4e5f6a7b8c9d0e1f2a3b4c5d6e7f8a9"});
    batch(merged(event(json!({})), target)).await.expect_error(404, "webhook_not_found");
    assert_eq!(count_rows(&app, "events").await, 0);

    let response =
        batch(json!({"event_type": "Vendor.Updated", "data": {"n": 2}})).await.expect(202);
    assert_has(&response["data"][0], json!({"event_type": EVENT_TYPE, "delivery_count": 1}));
    assert_has(&response["data"][1], json!({"event_type": "Vendor.Updated", "delivery_count": 0}));
    assert_eq!(org.event(text(&response["data"][1]["event_id"])).await["data"], json!({"n": 2}));
}

#[tokio::test]
async fn a_bad_request_does_not_fail_those_that_share_its_commit() {
    let app = start_api_only().await;
    let org = app.org().await;
    org.post("/v1/events", event(json!({}))).header("idempotency-key", "used").await.expect(202);

    let requests = (0..60).map(|n| {
        let key = if n % 3 == 0 { "used".to_owned() } else { format!("fresh-{n}") };
        org.post("/v1/events", event(json!({"n": n}))).header("idempotency-key", &key).into_future()
    });
    for (n, response) in futures_util::future::join_all(requests).await.iter().enumerate() {
        response.expect(if n % 3 == 0 { 409 } else { 202 });
    }
    assert_eq!(count_rows(&app, "events").await, 41);
}

#[tokio::test]
async fn a_wide_fan_out_is_stored_up_to_its_limit() {
    let app = App::builder().set("DATABASE_TIMEOUT", "1m").dispatchers(0).start().await;
    let org = app.org().await;
    for _ in 0..101 {
        org.webhook_with(json!({"pull": true})).await;
    }
    let batch =
        |size| org.post("/v1/events/batch", json!({"events": vec![event(json!({})); size]}));

    assert_contains(&batch(991).await.expect_error(413, "payload_too_large"), "100,000 deliveries");
    let responses =
        futures_util::future::join_all([200; 3].map(|size| batch(size).into_future())).await;

    assert!(responses.iter().all(|response| response.status == 202));
    assert_eq!(count_rows(&app, "deliveries").await, 3 * 200 * 101);
}
