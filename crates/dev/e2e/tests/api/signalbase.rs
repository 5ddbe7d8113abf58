//! The Signalbase view: the fields, types and codes of its eight routes.

use cablegram_dev_e2e::*;

use crate::{assertions::*, setup::*, status_fixture::StatusFixture};

const WEBHOOKS: &str = "/api/v2/webhooks";

fn path(webhook: &Webhook, rest: &str) -> String {
    format!("{WEBHOOKS}/{}{rest}", uuid_of(&webhook.id))
}

/// Asserts the envelope, and returns what it holds.
#[track_caller]
fn data(response: &Response, status: u16, endpoint: &str) -> Value {
    let body = response.expect(status);
    assert_has(&body, json!({"success": true, "meta": {"endpoint": endpoint, "creditsUsed": 0}}));
    body["data"].clone()
}

/// Asserts an error, and returns its message.
#[track_caller]
fn error_message(response: &Response, status: u16, code: &str) -> String {
    let body = response.expect(status);
    let message = text(&body["error"]);
    assert_eq!(body, json!({"success": false, "error": message, "code": code}));
    message.to_owned()
}

/// Asserts a time with milliseconds, and returns it.
#[track_caller]
fn time(value: &Value) -> &Value {
    assert_recent(&utc_time(value).timestamp().into());
    assert_eq!(text(value).len(), "2026-05-29T10:30:00.000Z".len());
    value
}

#[tokio::test]
async fn a_webhook_is_created_read_rotated_deleted_and_restored() {
    let app = start_api_only().await;
    let org = app.org().await;
    let key_id = org.get("/v1/api-keys").await.expect(200)["data"][0]["id"].clone();

    let body = json!({"endpointUrl": UNRESOLVABLE_URL, "eventTypes": [EVENT_TYPE, "system.test", EVENT_TYPE], "filters": {}, "other": 1});
    let mut created = data(&org.post(WEBHOOKS, body).await, 201, "webhooks.create");
    let secret = created.as_object_mut().unwrap().remove("secret").unwrap();
    let (id, secret) = (text(&created["id"]), text(&secret));
    assert!(secret.starts_with("whsec_") && secret.len() == 50, "{secret}");
    assert_eq!(
        created,
        json!({
            "id": id, "endpoint_url": UNRESOLVABLE_URL, "event_types": [EVENT_TYPE, "system.test"],
            "filters": {}, "active": true, "created_at": time(&created["created_at"]),
            "updated_at": time(&created["updated_at"]), "last_modified_by": key_id,
            "last_modified_via": "api",
            "stats": {
                "total_deliveries": 0, "successful_deliveries": 0, "failed_deliveries": 0,
                "last_success_at": null, "last_failure_at": null, "consecutive_failures": 0,
            },
        })
    );
    let native = format!("/v1/webhooks/{id}");
    assert_eq!(uuid_of(text(&org.get(&native).await.expect(200)["id"])), id);

    let one = format!("{WEBHOOKS}/{id}");
    let read = merged(created.clone(), json!({"secret_preview": format!("…{}", &secret[46..])}));
    assert_eq!(data(&org.get(&one).await, 200, "webhooks.get"), read);

    org.webhook_with(json!({"url": UNRESOLVABLE_URL, "secret": "s".repeat(31)})).await;
    let all = org.get(WEBHOOKS).await;
    assert_eq!(data(&all, 200, "webhooks.list")[0]["secret_preview"], "…");
    assert_eq!(all.json()["pagination"], json!({"limit": 100, "offset": 0, "count": 2}));
    assert_has(
        &org.get(&format!("{WEBHOOKS}?limit=5&offset=1")).await.expect(200),
        json!({"data": [read], "pagination": {"limit": 5, "offset": 1, "count": 1}}),
    );

    let update = async |body| data(&org.put(&one, body).await, 200, "webhooks.update");
    let changed = update(json!({"event_types": ["Vendor.Updated"], "rotate_secret": false})).await;
    assert_has(
        &changed,
        json!({"event_types": ["Vendor.Updated"], "endpoint_url": UNRESOLVABLE_URL, "secret_preview": read["secret_preview"]}),
    );
    assert!(changed.get("secret").is_none());
    let rotated = update(json!({"rotateSecret": true})).await;
    assert!(text(&rotated["secret"]) != secret && rotated.get("secret_preview").is_none());

    let deleted = data(&org.delete(&one).await, 200, "webhooks.delete");
    assert_eq!(deleted, json!({"success": true, "id": id, "active": false}));
    let test = org.post(&format!("{one}/test"), json!({}));
    for request in [org.get(&one), org.delete(&one), org.put(&one, json!({})), test] {
        error_message(&request.await, 404, "not_found");
    }
    assert_eq!(org.get(WEBHOOKS).await.expect(200)["pagination"]["count"], 1);
    org.patch(&native, json!({"enabled": true})).await.expect(404);

    assert_eq!(update(json!({"active": true})).await["active"], true);
    org.get(&native).await.expect(200);
    assert_eq!(update(json!({"active": false})).await["active"], false);
    org.get(&native).await.expect(404);
}

#[tokio::test]
async fn every_error_has_the_vendors_format() {
    let app = start_api_only().await;
    let org = app.org().await;
    let webhook = org.webhook(UNRESOLVABLE_URL).await;
    let good = json!({"endpoint_url": UNRESOLVABLE_URL, "event_types": [EVENT_TYPE]});

    for (fields, cause) in [
        (json!({"endpoint_url": "https://127.0.0.2/"}), "HTTPS"),
        (json!({"endpoint_url": 5}), "endpoint_url"),
        (json!({"event_types": ["not.real"]}), "not.real"),
        (json!({"filters": {"countries": "US"}}), "filters"),
    ] {
        let body = merged(good.clone(), fields);
        for request in [org.post(WEBHOOKS, body.clone()), org.put(&path(&webhook, ""), body)] {
            assert_contains(&error_message(&request.await, 400, "bad_request"), cause);
        }
    }
    let empty = org.post(WEBHOOKS, json!({})).await;
    assert_contains(&error_message(&empty, 400, "bad_request"), "endpoint_url");
    error_message(&org.request(Method::POST, WEBHOOKS).body("{").await, 400, "bad_request");
    for query in ["limit=0", "limit=101", "offset=-1"] {
        error_message(&org.get(&format!("{WEBHOOKS}?{query}")).await, 400, "bad_request");
    }
    for query in ["limit=x", "status=queued", "cursor=x"] {
        let response = org.get(&path(&webhook, &format!("/deliveries?{query}"))).await;
        error_message(&response, 400, "bad_request");
    }
    error_message(&org.get(&format!("{WEBHOOKS}/nope")).await, 404, "not_found");
    error_message(&org.get(&path(&webhook, "/nothing")).await, 404, "not_found");
    let retry = org.post(&path(&webhook, "/deliveries/nope/retry"), json!({}));
    error_message(&retry.await, 404, "not_found");
    error_message(&org.patch(&path(&webhook, ""), json!({})).await, 405, "bad_request");
}

#[tokio::test]
async fn deliveries_in_every_status_are_listed_and_filtered() {
    let all = StatusFixture::start().await;

    for (name, status, response_status, response_body, attempts) in [
        ("queued", "pending", None, None, 1),
        ("sending", "pending", None, None, 1),
        ("succeeded", "done", Some(200), Some("ok"), 1),
        ("retrying", "failed", Some(503), Some("busy"), 1),
        ("failed", "failed", Some(500), Some("broken"), 1),
        ("exhausted", "failed", Some(500), Some("broken"), 2),
        ("blocked", "failed", Some(0), None, 1),
        ("cancelled", "failed", None, None, 1),
    ] {
        let case = &all.cases[name];
        let list = |query: &str| all.org.get(&path(&case.webhook, &format!("/deliveries?{query}")));
        let response = list("").await;
        assert_eq!(response.json()["pagination"], json!({"next_cursor": null, "limit": 50}));
        let listed = data(&response, 200, "webhooks.deliveries.list");
        let time_if = |wanted, field| (status == wanted).then(|| time(&listed[0][field]));
        let event_type = if name == "failed" { "webhook.test" } else { &format!("Case.{name}") };
        assert_eq!(
            listed,
            json!([{
                "id": uuid_of(&case.delivery), "event_type": event_type, "event_id": case.event,
                "status": status, "response_status": response_status,
                "response_body": response_body, "attempt_count": attempts,
                "delivered_at": time_if("done", "delivered_at"),
                "failed_at": time_if("failed", "failed_at"),
                "created_at": time(&listed[0]["created_at"]),
            }])
        );
        for wanted in ["done", "failed", "pending"] {
            let found = list(&format!("status={wanted}")).await.expect(200);
            assert_eq!(items(&found["data"]).len(), usize::from(wanted == status), "{name}");
        }
    }
}

#[tokio::test]
async fn a_test_and_a_retry_wait_for_their_attempt() {
    let app = App::start().await;
    let org = app.org().await;
    let writer = key_with(&org, &["webhooks:write"]).await;
    let receiver =
        Receiver::sequence([Reply::status(500).body("no"), 502.into(), 204.into()]).await;
    let webhook = org.webhook(&receiver.url()).await;
    let send_test = || writer.request(Method::POST, &path(&webhook, "/test")).body("ignored");

    let test = data(&send_test().await, 200, "webhooks.test");
    let (id, sent) = (text(&test["delivery_id"]), receiver.requests()[0].json());
    assert_eq!(sent["event_type"], "system.test");
    assert_eq!(
        test,
        json!({
            "success": false, "delivery_id": id, "event_id": sent["event_id"],
            "event_type": "system.test", "response_status": 500, "response_body": "no",
        })
    );

    let retry =
        || writer.request(Method::POST, &path(&webhook, &format!("/deliveries/{id}/retry")));
    for (status, response_status, attempt_count) in [("failed", 502, 2), ("done", 204, 3)] {
        assert_eq!(
            data(&retry().await, 200, "webhooks.deliveries.retry"),
            json!({
                "delivery_id": id, "previous_delivery_id": id, "status": status,
                "response_status": response_status, "attempt_count": attempt_count,
                "success": status == "done",
            })
        );
    }
    error_message(&retry().await, 409, "conflict");
    assert_eq!(receiver.event_ids(), [text(&sent["event_id"]); 3]);

    assert_has(&send_test().await.json()["data"], json!({"success": true, "response_status": 204}));
    webhook.update(json!({"url": UNRESOLVABLE_URL})).await;
    assert_has(
        &send_test().await.json()["data"],
        json!({"success": false, "response_status": 0, "response_body": ""}),
    );

    let stats = &org.get(&path(&webhook, "")).await.expect(200)["data"]["stats"];
    assert_eq!(
        stats,
        &json!({
            "total_deliveries": 5, "successful_deliveries": 2, "failed_deliveries": 3,
            "last_success_at": time(&stats["last_success_at"]),
            "last_failure_at": time(&stats["last_failure_at"]), "consecutive_failures": 1,
        })
    );
}

#[tokio::test]
async fn with_no_dispatcher_a_test_gives_up_waiting_and_stays_queued() {
    let app = App::builder().dispatchers(0).set("ATTEMPT_TIMEOUT", "100ms").start().await;
    let org = app.org().await;
    let webhook = org.webhook(UNRESOLVABLE_URL).await;

    let test = data(&org.post(&path(&webhook, "/test"), json!({})).await, 200, "webhooks.test");
    assert_has(&test, json!({"success": false, "response_status": 0}));
    assert_eq!(org.delivery(text(&test["event_id"])).await["status"], "queued");
}

#[tokio::test]
async fn cursors_miss_and_repeat_nothing_while_events_arrive() {
    let app = App::start().await;
    let org = app.org().await;
    let receiver = Receiver::ok().await;
    let webhook = org.webhook(&receiver.url()).await;
    let published = org.publish_many(250).await;

    let (mut seen, mut cursor) = (Vec::new(), String::new());
    for _ in 0..10 {
        let page = path(&webhook, &format!("/deliveries?limit=25&cursor={cursor}"));
        let page = org.get(&page).await.expect(200);
        seen.extend(column(&page["data"], "event_id"));
        cursor = page["pagination"]["next_cursor"].as_str().unwrap_or_default().to_owned();
        org.publish_many(7).await;
    }
    seen.reverse();
    assert_eq!((seen, cursor.as_str()), (published, ""));
}
