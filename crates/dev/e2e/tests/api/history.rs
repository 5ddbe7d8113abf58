//! A webhook's attempts: tests, paging, the health figures, and manual retries.

use std::collections::HashSet;

use cablegram_dev_e2e::*;

use crate::{assertions::*, setup::*};

#[tokio::test]
async fn a_test_is_enqueued_and_its_attempt_recorded() {
    let app = App::start().await;
    let org = app.org().await;
    let receiver = Receiver::always(Reply::ok().body("thanks")).await;
    let webhook = org.webhook_with(json!({"url": receiver.url(), "enabled": false})).await;

    let response = org.request(Method::POST, &webhook.path("/test")).await.expect(200);
    assert_id(&response["event_id"], "cbevt_test_");
    assert_recent(&response["attempted_at"]);
    assert_has(
        &response,
        json!({"delivered": true, "response_status": null, "response_time_ms": null}),
    );
    let id = text(&response["event_id"]);
    let sent = receiver.wait_for_event(id).await.json();
    assert_has(
        &sent,
        json!({"event_id": id, "event_type": "webhook.test", "data": {"test": true}}),
    );

    let delivery = org.wait_for_status(id, "succeeded").await;
    let page = org.get(&webhook.path("/deliveries")).await.expect(200);
    assert_has(&page, json!({"total": 1, "limit": 50, "offset": 0}));
    let attempt = &page["data"][0];
    assert_id(&attempt["id"], "cbwhd_");
    assert_id(&attempt["delivery_id"], "wdlv_");
    assert_recent(&attempt["attempted_at"]);
    assert_recent(&attempt["created_at"]);
    assert!(attempt["response_time_ms"].is_u64());
    assert_has(
        attempt,
        json!({
            "webhook_id": webhook.id, "event_id": id, "event_type": "webhook.test",
            "status": "delivered", "response_status": 200, "error": null, "payload": {"test": true},
            "succeeded": true, "delivery_id": delivery["id"], "attempt_number": 1,
            "response_body": "thanks", "error_kind": null,
        }),
    );

    let custom = json!({"event_type": "Any string: é", "payload": {"n": 1}, "other": 1});
    let sent = receiver.wait_for_event(&webhook.test(custom).await).await.json();
    assert_has(&sent, json!({"event_type": "Any string: é", "data": {"n": 1}}));

    let not_an_object = org.post(&webhook.path("/test"), json!({"payload": [1]}));
    not_an_object.await.expect_invalid(json!(["body", "payload"]));
}

#[tokio::test]
async fn any_response_counts_as_delivered_but_only_a_2xx_as_success() {
    let app = App::start().await;
    let org = app.org().await;
    let receiver = Receiver::sequence([200, 500]).await;
    let webhook = org.webhook(&receiver.url()).await;

    org.wait_for_status(&webhook.test(json!({})).await, "succeeded").await;
    org.wait_for_status(&webhook.test(json!({})).await, "failed").await;
    assert_has(
        &webhook.read().await,
        json!({"delivery_count": 2, "last_delivery_status": "delivered", "delivery_success_rate": 1.0, "success_rate": 0.5}),
    );

    webhook.update(json!({"url": UNRESOLVABLE_URL})).await;
    org.wait_for_status(&webhook.test(json!({})).await, "failed").await;
    assert_has(
        &org.get("/v1/webhooks").await.expect(200)["data"][0],
        json!({"delivery_count": 3, "last_delivery_status": "error", "delivery_success_rate": 0.6667, "success_rate": 0.3333}),
    );

    webhook.archive().await;
    let attempts = webhook.attempts().await;
    assert_has(
        &attempts[0],
        json!({"status": "error", "error_kind": "dns", "response_status": null}),
    );
    assert!(!text(&attempts[0]["error"]).is_empty());
    assert_has(
        &attempts[1],
        json!({"status": "delivered", "response_status": 500, "succeeded": false}),
    );
}

#[tokio::test]
async fn paging_is_clamped_and_lists_each_attempt_of_one_batch_once() {
    let app = App::start().await;
    let org = app.org().await;
    let receiver = Receiver::ok().await;
    let webhook = org.webhook(&receiver.url()).await;
    let events: HashSet<_> = org.publish_many(250).await.into_iter().collect();
    webhook.wait_for("delivery_count", 250).await;

    let attempts = Value::from(webhook.attempts().await);
    assert_eq!(items(&attempts).len(), 250);
    assert_eq!(HashSet::from_iter(column(&attempts, "event_id")), events);
    assert!(items(&attempts).iter().rev().is_sorted_by_key(|it| it["created_at"].as_i64()));

    for (query, limit, offset, length) in [
        ("", 50, 0, 50),
        ("limit=0", 1, 0, 1),
        ("limit=-5", 1, 0, 1),
        ("limit=101", 100, 0, 100),
        ("limit=99999999999999999999", 100, 0, 100),
        ("offset=-1&other=1", 50, 0, 50),
        ("offset=240", 50, 240, 10),
        ("offset=250", 50, 250, 0),
    ] {
        let page = org.get(&webhook.path(&format!("/deliveries?{query}"))).await.expect(200);
        assert_has(&page, json!({"total": 250, "limit": limit, "offset": offset}));
        assert_eq!(items(&page["data"]), &items(&attempts)[offset..offset + length], "{query}");
    }
    let non_numeric = org.get(&webhook.path("/deliveries?limit=ten"));
    non_numeric.await.expect_invalid(json!(["query", "limit"]));
}

#[tokio::test]
async fn a_retry_by_delivery_or_attempt_id_adds_the_next_attempt() {
    let app = App::builder().set("RETRY_SCHEDULE", "none").start().await;
    let org = app.org().await;
    let receiver = Receiver::sequence([500, 200, 500]).await;
    let webhook = org.webhook(&receiver.url()).await;
    let event = org.publish(json!({})).await;
    let delivery = org.wait_for_status(&event, "exhausted").await;
    let retry = |webhook: &Webhook, id: &str| {
        org.request(Method::POST, &webhook.path(&format!("/deliveries/{id}/retry")))
    };

    let attempt_id = text(&delivery["attempts"][0]["id"]);
    retry(&webhook, attempt_id).await.expect(202);
    assert_eq!(org.wait_for_status(&event, "succeeded").await["attempt_count"], 2);

    retry(&webhook, &uuid_of(text(&delivery["id"]))).await.expect(202);
    let delivery = org.wait_for_attempts(&event, 3).await;
    assert_has(&delivery, json!({"status": "succeeded", "attempt_count": 3}));
    assert_has(&webhook.attempts().await[0], json!({"attempt_number": 3, "response_status": 500}));

    let other = org.webhook(UNRESOLVABLE_URL).await;
    for id in ["nope", attempt_id, text(&delivery["id"])] {
        retry(&other, id).await.expect_error(404, "delivery_not_found");
    }
    webhook.archive().await;
    retry(&webhook, attempt_id).await.expect_error(404, "webhook_not_found");
}
