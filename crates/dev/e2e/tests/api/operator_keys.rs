//! Operator keys with scopes. `every_route` tries each scope on each route.

use cablegram_dev_e2e::*;

use crate::{assertions::*, setup::*};

const KEYS: &str = "/v1/operator-keys";
const AUTH_TEST: &str = "/v1/utils/authtest";

/// The key's id, and a client that holds it.
async fn issue(by: &Client, fields: Value) -> (String, Client) {
    let key = by.post(KEYS, merged(json!({"name": "Backend"}), fields)).await.expect(201);
    (text(&key["id"]).to_owned(), by.with_key(text(&key["key"])))
}

async fn portal_link(key: &Client, org: &Org) -> Client {
    let link = key.post("/v1/portal-links", json!({})).header("cablegram-org", &org.id).await;
    Client::new(text(&link.expect(201)["url"]))
}

#[tokio::test]
async fn rotating_or_revoking_ends_a_key_on_every_replica_and_its_portal_links() {
    let app = start_api_only().await;
    let (org, replica) = (app.org().await, app.env.start(Program::Api).await);
    let (id, first) = issue(&app.operator, json!({"scopes": ["webhooks:read"]})).await;
    let listed = app.operator.get(KEYS).await.expect(200)["data"].take();
    assert_has(&listed[0], json!({"id": id, "name": "Backend", "scopes": ["webhooks:read"]}));
    assert_eq!(listed[0].get("key"), None);

    let ends = async |key: &Client, change: Request| {
        let (elsewhere, link) = (key.at(&replica.client()), portal_link(key, &org).await);
        elsewhere.get(AUTH_TEST).await.expect(200);
        assert_eq!(link.get("").await.status, 303);
        let response = change.await.success();
        key.get(AUTH_TEST).await.expect_error(401, "invalid_api_key");
        assert_eq!(link.get("").await.status, 401);
        until("it to fail elsewhere", async || elsewhere.get(AUTH_TEST).await.status == 401).await;
        response
    };
    let rotated = ends(&first, app.operator.post(&format!("{KEYS}/{id}/rotate"), json!({}))).await;
    let second = first.with_key(text(&rotated["key"]));
    ends(&second, app.operator.delete(&format!("{KEYS}/{id}"))).await;

    assert_eq!(app.operator.get(KEYS).await.expect(200)["data"], json!([]));
    assert!(!dump_database(&app).await.contains(text(&rotated["key"])));
}

#[tokio::test]
async fn a_key_expires_with_its_portal_links() {
    let app = start_api_only().await;
    let org = app.org().await;
    let (_, key) = issue(&app.operator, json!({"scopes": ["webhooks:read"]})).await;
    let link = portal_link(&key, &org).await;

    app.env.sql().await.batch_execute("UPDATE operator_keys SET expires_at = now()").await.unwrap();

    until("the key to expire", async || key.get(AUTH_TEST).await.status == 401).await;
    assert_eq!(link.get("").await.status, 401);
}

#[tokio::test]
async fn no_key_obtains_a_stronger_one() {
    let app = start_api_only().await;
    let (scopes, expiry) = (json!(["keys:manage", "orgs:manage"]), now() + 3600);
    let (_, key) = issue(&app.operator, json!({"scopes": scopes, "expires_at": expiry})).await;

    for stronger in [
        json!({"scopes": ["events:publish"]}),
        json!({"scopes": ["catalog:manage"]}),
        json!({"scopes": scopes, "expires_at": expiry + 1}),
    ] {
        let body = merged(json!({"name": "Stronger"}), stronger.clone());
        key.post(KEYS, body).await.expect_error(403, "scope_grant_forbidden");
        let (id, other) = issue(&app.operator, stronger.clone()).await;
        let rotation = key.post(&format!("{KEYS}/{id}/rotate"), json!({})).await;
        rotation.expect_error(403, "scope_grant_forbidden");
        other.get(AUTH_TEST).await.expect(200);
        let status = if stronger["scopes"] == scopes { 204 } else { 403 };
        key.delete(&format!("{KEYS}/{id}")).await.expect(status);
    }
    let equal = key.post(KEYS, json!({"name": "Equal", "scopes": scopes})).await.expect(201);
    assert_eq!(equal["expires_at"], expiry);

    let created = key.post("/v1/org", json!({"name": "Warned"})).await;
    assert_contains(created.header("cablegram-warning").unwrap(), "only those scopes");
    let org = Org::create(&key, json!({"name": "New"})).await;
    org.post("/v1/events", event(json!({}))).await.expect_error(403, "insufficient_scope");
    let for_org = key.with_header("cablegram-org", &org.id);
    let publisher = json!({"name": "Publisher", "scopes": ["events:publish"]});
    for_org.post("/v1/api-keys", publisher).await.expect_error(403, "scope_grant_forbidden");
    let manager = json!({"name": "Manager", "scopes": ["orgs:manage"]});
    for_org.post("/v1/api-keys", manager).await.expect(422);
}

#[tokio::test]
async fn what_a_route_does_on_the_side_needs_its_own_scope() {
    let app = start_api_only().await;
    let org = app.org().await;
    let path = format!("/v1/org/{}", org.id);

    let key = operator_key_with(&app, &["keys:manage", "events:publish", "webhooks:read"]).await;
    key.post(&path, json!({"suspended": true})).await.expect_error(403, "insufficient_scope");
    let inline =
        json!({"eventType": "a", "payload": {}, "application": {"name": "N", "uid": "new"}});
    key.post("/api/v1/app/new/msg", inline).await.expect(403);

    let manager = operator_key_with(&app, &["orgs:manage"]).await;
    assert_eq!(
        manager.post(&path, json!({"suspended": true})).await.expect(200)["suspended"],
        true
    );
    let webhook = json!({"url": UNRESOLVABLE_URL, "events": ["*"], "secret": SECRET});
    let import = json!({"org": {"external_id": "imported"}, "webhook": webhook});
    manager.post("/v1/imports", import).await.expect_error(403, "insufficient_scope");

    let publisher = operator_key_with(&app, &["events:publish"]).await;
    let publish = |payload| {
        let message = json!({"eventType": "a", "payload": payload});
        publisher
            .post(&format!("/api/v1/app/{}/msg", org.id), message)
            .header("idempotency-key", "k")
    };
    let first = publish(json!({"private": 1})).await.expect(202);
    assert_has(&publish(json!({})).await.expect(202), json!({"id": first["id"], "payload": {}}));
}

#[tokio::test]
async fn the_audit_log_names_the_key() {
    let app = start_api_only().await;
    let scopes = json!(["orgs:manage", "catalog:manage", "webhooks:write"]);
    let (id, key) = issue(&app.operator, json!({"scopes": scopes})).await;
    let org = Org::create(&key, json!({"name": "New"})).await;
    key.put("/v1/event-types/New.Type", json!({})).await.expect(200);
    let org = Org { client: key.with_header("cablegram-org", &org.id), ..org };
    org.webhook(UNRESOLVABLE_URL).await;

    let log = app.operator.get("/v1/system_audit_log?limit=5").await.expect(200)["data"].take();
    assert_eq!(
        column(&log, "action"),
        [
            "webhook.created",
            "event_type.saved",
            "api_key.created",
            "org.created",
            "operator_key.created"
        ]
    );
    assert_eq!(column(&log, "actor"), [&id, &id, &id, &id, "operator"]);
    assert_eq!(log[4]["resource_id"], id);
}

#[tokio::test]
async fn a_long_poll_gets_nothing_once_its_key_is_revoked() {
    let app = start_api_only().await;
    let org = app.org().await;
    let webhook = org.webhook_with(json!({"pull": true})).await;
    let (id, key) = issue(&app.operator, json!({"scopes": ["webhooks:write"]})).await;
    org.publish_with(json!({"deliver_at": now() + 4})).await;
    let poll =
        key.post(&webhook.path("/pull"), json!({"wait": 20})).header("cablegram-org", &org.id);

    // Behind the cache's back, so that only the check during the wait can notice.
    key.get(AUTH_TEST).await.expect(200);
    let revoke = format!(
        "SET session_replication_role = replica;
         UPDATE operator_keys SET revoked_at = now() WHERE id = '{}'",
        uuid_of(&id)
    );
    app.env.sql().await.batch_execute(&revoke).await.unwrap();

    poll.await.expect_error(401, "invalid_api_key");
}
