//! The audit log.

use cablegram_dev_e2e::*;

use crate::{assertions::*, setup::*};

const LOG: &str = "/v1/system_audit_log?limit=4";

#[tokio::test]
async fn every_change_but_publishing_is_logged_with_actor_and_ip() {
    let app = App::builder().dispatchers(0).set("TRUSTED_PROXIES", "127.0.0.1/32").start().await;
    let mut org = app.org().await;
    org.client = org.with_header("x-forwarded-for", "203.0.113.42");
    let key_id = org.get("/v1/api-keys").await.expect(200)["data"][0]["id"].clone();

    let webhook = org.webhook(UNRESOLVABLE_URL).await;
    let event = org.publish(json!({})).await;
    webhook.update(json!({"description": "Billing"})).await;
    org.patch(&webhook.path(""), json!({"secret": "short"})).await.expect(400);
    org.post(&webhook.path("/rotate-secret"), json!({})).await.expect(200);
    webhook.retry(&org.delivery(&event).await).await;
    org.post(&webhook.path("/recover"), json!({"since": now() - 60})).await.expect(202);
    webhook.archive().await;
    org.put(&format!("/api/v2/webhooks/{}", webhook.id), json!({"active": true})).await.expect(200);
    let key = org.post("/v1/api-keys", json!({"name": "CI"})).await.expect(201);
    let key = format!("/v1/api-keys/{}", text(&key["id"]));
    org.post(&format!("{key}/rotate"), json!({})).await.expect(201);
    org.delete(&key).await.expect(204);
    org.post(&format!("/v1/org/{}", org.id), json!({"name": "Acme Ltd"})).await.expect(200);

    let mut log = all_pages(&org, LOG).await;
    log.as_array_mut().unwrap().reverse();
    assert_eq!(
        column(&log, "action"),
        [
            "org.created",
            "api_key.created",
            "webhook.created",
            "webhook.updated",
            "webhook.secret_rotated",
            "delivery.retried",
            "webhook.recovery_started",
            "webhook.archived",
            "webhook.restored",
            "api_key.created",
            "api_key.rotated",
            "api_key.revoked",
            "org.updated",
        ]
    );
    assert_has(&log[0], json!({"actor": "operator", "client_ip": "127.0.0.1"}));
    for entry in &items(&log)[2..] {
        assert_has(entry, json!({"actor": key_id, "client_ip": "203.0.113.42", "via": "api"}));
        assert_recent(&entry["created_at"]);
    }
    assert_has(&log[3], json!({"resource_id": webhook.id, "changes": {"description": "Billing"}}));

    let everything = all_pages(&app.operator, LOG).await;
    assert_eq!(items(&everything).len(), items(&log).len() + CATALOG.len());
}
