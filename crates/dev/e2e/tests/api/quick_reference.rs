//! The calls of Coverbase's cURL quick reference, in its order.
//!
//! Its line with a metadata address is a unit test of the URL rule instead.

use cablegram_dev_e2e::*;

use crate::assertions::*;

const RAW_SECRET: &str = "whsec_at_least_16_chars";

#[tokio::test]
async fn each_call_gives_what_the_reference_says() {
    let settings = App::builder().set("ALLOWED_SUBNETS", "").set("TRUSTED_PROXIES", "127.0.0.1/32");
    let app = settings.start().await;
    let org = app.org().await;
    let api = org.with_header("x-forwarded-for", "203.0.113.42");

    let fields = json!({
        "url": "https://hooks.example.com/coverbase", "description": "Prod receiver",
        "events": ["Vendor.Created", "Assessment.StatusChanged"], "enabled": true,
    });
    let mut body = fields.clone();
    body["secret"] = RAW_SECRET.into();
    let created = api.post("/v1/webhooks", body).await.expect(201);
    assert_has(&created, fields);
    assert_has(
        &created,
        json!({"last_delivery_status": null, "delivery_success_rate": null, "delivery_count": 0}),
    );
    let webhook = format!("/v1/webhooks/{}", text(&created["id"]));

    for (scheme, event_type, secret, status, code) in [
        ("https", "Vendor.Created", "short", 400, "weak_secret"),
        ("http", "Vendor.Created", RAW_SECRET, 400, "invalid_url"),
        ("https", "vendor.created", RAW_SECRET, 422, "invalid_event_types"),
    ] {
        let url = format!("{scheme}://hooks.example.com/x");
        let body = json!({"url": url, "events": [event_type], "secret": secret});
        api.post("/v1/webhooks", body).await.expect_error(status, code);
    }
    assert_eq!(api.get("/v1/webhooks").await.expect(200)["data"], json!([created]));

    let changes = json!({"events": ["Vendor.Created", "Vendor.Updated"], "enabled": false});
    assert_has(&api.patch(&webhook, changes.clone()).await.expect(200), changes);
    let unknown = api.patch(&webhook, json!({"events": ["not.real"]}));
    unknown.await.expect_error(422, "invalid_event_types");

    for body in [
        json!({"event_type": "Vendor.Created", "payload": {"vendor_id": "cbvndr_demo"}}),
        json!({"event_type": "webhook.test"}),
    ] {
        let response = api.post(&format!("{webhook}/test"), body).await.expect(200);
        assert_has(&response, json!({"delivered": true, "response_status": null}));
        org.wait_for_status(text(&response["event_id"]), "failed").await;
    }

    let page = api.get(&format!("{webhook}/deliveries?limit=50&offset=0")).await.expect(200);
    assert_has(&page, json!({"total": 2, "limit": 50, "offset": 0}));
    assert_eq!(column(&page["data"], "event_type"), ["webhook.test", "Vendor.Created"]);
    assert_eq!(column(&page["data"], "status"), ["error", "error"]);
    let next = api.get(&format!("{webhook}/deliveries?limit=50&offset=50")).await.expect(200);
    assert_eq!(next, json!({"data": [], "total": 2, "limit": 50, "offset": 50}));
    api.get("/v1/webhooks/cbwh_nope/deliveries").await.expect_error(404, "webhook_not_found");

    api.delete(&webhook).await.expect(204);

    let path = format!("/v1/org/{}", org.id);
    let allowlist = json!(["203.0.113.0/24", "198.51.100.7/32"]);
    api.post(&path, json!({"api_ip_allowlist": allowlist})).await.expect(200);
    api.post(&path, json!({"api_ip_allowlist": ["not-a-cidr"]})).await.expect(422);
    assert_eq!(api.get(&path).await.expect(200)["api_ip_allowlist"], allowlist);
    org.get(&path).await.expect_error(403, "ip_not_allowed");
    api.post(&path, json!({"api_ip_allowlist": []})).await.expect(200);
    org.get(&path).await.expect(200);
    assert_eq!(api.get("/v1/whoami/ip").await.expect(200), json!({"client_ip": "203.0.113.42"}));
}
