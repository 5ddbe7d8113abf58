//! Registering, reading, changing and archiving webhooks.

use cablegram_dev_e2e::*;
use futures_util::{StreamExt, stream};

use crate::{assertions::*, setup::*};

const INVALID_URL: &str = "Webhook URL must be HTTPS and must not target a private, link-local, \
                           loopback, or metadata address.";

fn webhook(fields: Value) -> Value {
    merged(json!({"url": UNRESOLVABLE_URL, "events": [EVENT_TYPE], "secret": SECRET}), fields)
}

#[tokio::test]
async fn a_webhook_is_created_listed_changed_and_archived() {
    let app = start_api_only().await;
    let org = app.org().await;

    let fields = json!({"description": "Primary", "a_later_field": 1});
    let created = org.post("/v1/webhooks", webhook(fields)).await.expect(201);
    assert_id(&created["id"], "cbwh_");
    assert_recent(&created["created_at"]);
    assert_has(
        &created,
        json!({
            "url": UNRESOLVABLE_URL, "events": [EVENT_TYPE], "description": "Primary", "enabled": true,
            "last_delivery_status": null, "delivery_success_rate": null, "delivery_count": 0,
            "success_rate": null, "disabled_reason": null, "state": "healthy",
        }),
    );
    let id = text(&created["id"]);
    let path = format!("/v1/webhooks/{id}");
    assert_eq!(org.get(&path).await.expect(200), created);
    assert_eq!(org.get(&format!("/v1/webhooks/{}", uuid_of(id))).await.expect(200), created);
    assert_eq!(org.get("/v1/webhooks").await.expect(200), json!({"data": [created]}));

    let nulls = json!({"url": null, "events": null, "secret": null, "description": null, "enabled": null, "other": 1});
    let unchanged = org.patch(&path, nulls).await.expect(200);
    let kept = json!({"url": UNRESOLVABLE_URL, "events": [EVENT_TYPE], "description": "Primary"});
    assert_has(&unchanged, merged(kept.clone(), json!({"enabled": true})));

    let disabled = org.patch(&path, json!({"enabled": false})).await.expect(200);
    assert_has(&disabled, merged(kept, json!({"enabled": false, "disabled_reason": "manual"})));

    let changes = json!({"url": "https://other.example.com/", "events": ["Vendor.Updated"], "description": "New", "enabled": true});
    org.patch(&path, changes.clone()).await.expect(200);
    assert_has(
        &org.get(&path).await.expect(200),
        merged(changes, json!({"disabled_reason": null})),
    );

    assert_eq!(org.delete(&path).await.expect(204), Value::Null);
    assert_eq!(org.get("/v1/webhooks").await.expect(200), json!({"data": []}));
    org.get(&format!("{path}/deliveries")).await.expect(200);

    let off = org.post("/v1/webhooks", webhook(json!({"enabled": false}))).await.expect(201);
    assert_has(&off, json!({"enabled": false, "description": null}));
}

#[tokio::test]
async fn malformed_unknown_and_archived_ids_get_the_same_404() {
    let app = start_api_only().await;
    let org = app.org().await;
    let archived = org.webhook(UNRESOLVABLE_URL).await;
    archived.archive().await;

    let not_found =
        json!({"detail": {"code": "webhook_not_found", "message": "Webhook not found."}});
    for id in ["cbwh_nope", "%00", "cbwh_d4e5f6a7b8c9d0e1f2a3b4c5d6e7f8a9", &archived.id] {
        let path = |rest: &str| format!("/v1/webhooks/{id}{rest}");
        for request in [
            org.get(&path("")),
            org.patch(&path(""), json!({"enabled": true})),
            org.delete(&path("")),
            org.post(&path("/test"), json!({})),
            org.post(&path("/rotate-secret"), json!({})),
            org.post(&path("/recover"), json!({"since": now() - 60})),
        ] {
            assert_eq!(request.await.expect(404), not_found);
        }
        if id != archived.id {
            assert_eq!(org.get(&path("/deliveries")).await.expect(404), not_found);
        }
    }
}

#[tokio::test]
async fn the_secret_is_checked_first_then_the_url_then_the_events() {
    let app = start_api_only().await;
    let org = app.org().await;
    let existing = org.webhook(UNRESOLVABLE_URL).await;
    let before = existing.read().await;

    for (method, path) in [(Method::POST, "/v1/webhooks"), (Method::PATCH, &existing.path(""))] {
        let send = |body: &Value| org.request(method.clone(), path).json(body);
        let mut body = json!({"secret": "é".repeat(15), "url": "http://hooks.example.com/", "events": [EVENT_TYPE, "not.real"]});
        let message = send(&body).await.expect_error(400, "weak_secret");
        assert_eq!(message, "Secret must be at least 16 characters.");

        body["secret"] = "s".repeat(16).into();
        assert_eq!(send(&body).await.expect_error(400, "invalid_url"), INVALID_URL);

        body["url"] = UNRESOLVABLE_URL.into();
        let message = send(&body).await.expect_error(422, "invalid_event_types");
        assert_eq!(message, "Unsupported event type(s): not.real");

        body["events"] = json!(["vendor.created"]);
        let message = send(&body).await.expect_error(422, "invalid_event_types");
        assert!(message.starts_with("Unsupported event type(s): vendor.created"), "{message}");
        assert_contains(&message, "Vendor.Created");
    }
    assert_eq!(org.get("/v1/webhooks").await.expect(200)["data"], json!([before]));
}

#[tokio::test]
async fn a_body_of_the_wrong_shape_gets_422_naming_the_field() {
    let app = start_api_only().await;
    let org = app.org().await;

    for field in ["url", "events", "secret"] {
        let mut body = webhook(json!({}));
        body.as_object_mut().unwrap().remove(field);
        let response = org.post("/v1/webhooks", body).await.expect(422);
        assert_has(&response["detail"][0], json!({"loc": ["body", field], "type": "missing"}));
    }
    for (fields, loc) in [
        (json!({"url": 5}), json!(["body", "url"])),
        (json!({"events": EVENT_TYPE}), json!(["body", "events"])),
        (json!({"events": [1]}), json!(["body", "events", 0])),
        (json!({"enabled": "perhaps"}), json!(["body", "enabled"])),
        (json!({"description": "a\0b"}), json!(["body", "description"])),
    ] {
        org.post("/v1/webhooks", webhook(fields)).await.expect_invalid(loc);
    }
    org.post("/v1/webhooks", json!([UNRESOLVABLE_URL])).await.expect_invalid(json!(["body"]));

    let long = webhook(json!({"url": format!("{UNRESOLVABLE_URL}/{}", "a".repeat(2048))}));
    let message = org.post("/v1/webhooks", long).await.expect_invalid(json!(["body", "url"]));
    assert_contains(&message, "2,048");
    let large = webhook(json!({"padding": "a".repeat(64 * 1024)}));
    let message = org.post("/v1/webhooks", large).await.expect_error(413, "payload_too_large");
    assert_contains(&message, "64 KiB");

    assert_eq!(count_rows(&app, "webhooks").await, 0);
}

#[tokio::test]
async fn a_url_must_be_public_https_however_it_is_spelled() {
    let app = App::builder().dispatchers(0).set("ALLOWED_SUBNETS", "").start().await;
    let org = app.org().await;
    app.env.dns.set_addresses("inside.example.com", &["127.0.0.2"]);
    app.env.dns.set_addresses("inside6.example.com", &["::1"]);

    for url in [
        "",
        "hooks.example.com/x",
        "http://hooks.example.com/x",
        "ftp://hooks.example.com/x",
        "https://user:password@hooks.example.com/x",
        "https://hooks.example.com:8443/x",
        "https://hooks.example.com/a\0b",
        "https://127.0.0.1/",
        "https://[::1]/",
        "https://[::ffff:127.0.0.1]/",
        "https://2130706433/",
        "https://0x7f.1/",
        "https://localhost./",
        "https://inside.example.com/",
        "https://inside6.example.com/",
    ] {
        let response = org.post("/v1/webhooks", webhook(json!({"url": url}))).await;
        assert_eq!(response.status, 400, "{url}");
        assert_eq!(response.expect_error(400, "invalid_url"), INVALID_URL);
    }
    assert_eq!(count_rows(&app, "webhooks").await, 0);

    for typed in ["  https://hooks.example.com/x\n", "HTTPS://Hooks.Example.com:443/x"] {
        assert_eq!(org.webhook(typed).await.read().await["url"], "https://hooks.example.com/x");
    }
}

#[tokio::test]
async fn an_org_has_at_most_a_thousand_webhooks_even_when_they_race() {
    let app = start_api_only().await;
    let org = app.org().await;

    let create = || org.post("/v1/webhooks", webhook(json!({"url": "http://127.0.0.1/hook"})));
    let responses = stream::iter(0..1005).map(|_| create().into_future()).buffer_unordered(8);
    let responses: Vec<_> = responses.collect().await;
    let rejections: Vec<_> = responses.iter().filter(|response| response.status != 201).collect();
    assert_eq!(rejections.len(), 5);
    for rejection in rejections {
        assert_contains(&rejection.expect_error(422, "webhook_limit_reached"), "1,000");
    }

    let listed = column(&org.get("/v1/webhooks").await.expect(200)["data"], "id");
    assert_eq!(listed.len(), 1000);
    org.delete(&format!("/v1/webhooks/{}", listed[0])).await.expect(204);
    create().await.expect(201);
    let restore = org.put(&format!("/api/v2/webhooks/{}", listed[0]), json!({"active": true}));
    assert_contains(text(&restore.await.expect(400)["error"]), "1,000");

    let receipt = org.post("/v1/events", event(json!({}))).await.expect(202);
    assert_eq!(receipt["delivery_count"], 1000);
    let path = format!("/v1/webhook-events/{}/deliveries", text(&receipt["event_id"]));
    assert_eq!(items(&org.get(&path).await.expect(200)["data"]).len(), 100);
}
