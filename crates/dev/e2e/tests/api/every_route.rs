//! Walks every route of the OpenAPI document with each kind of unauthorized key.

use std::collections::BTreeSet;

use cablegram_dev_e2e::*;

use self::Access::*;
use crate::{assertions::*, setup::*};

#[derive(Clone, Copy, PartialEq)]
enum Access {
    Public,
    AnyKey,
    Scope(&'static str),
    AnyOperatorKey,
    Operator(&'static str),
}

impl Access {
    fn is_operator_only(self) -> bool {
        matches!(self, AnyOperatorKey | Operator(_))
    }
}

const READ: &str = "webhooks:read";
const WRITE: &str = "webhooks:write";
const PUBLISH: &str = "events:publish";
const MANAGE: &str = "keys:manage";
const ORGS: &str = "orgs:manage";

const SPARE_FORMAT: &str = r#"{"headers":{"Sig":"{event_id} {timestamp} {standard_signature}"}}"#;

/// Who may call each route, and a body that it takes. A route that is missing here fails the test.
#[rustfmt::skip]
const ROUTES: &[(&str, Access, &str)] = &[
    ("GET /openapi.json", Public, ""),
    ("GET /docs", Public, ""),
    ("GET /v1/whoami/ip", AnyKey, ""),
    ("GET /v1/utils/authtest", AnyKey, ""),
    ("GET /v1/event-types", AnyKey, ""),
    ("PUT /v1/event-types/{name}", Operator("catalog:manage"), ""),
    ("PATCH /v1/event-types/{name}", Operator("catalog:manage"), ""),
    ("DELETE /v1/event-types/{name}", Operator("catalog:manage"), ""),
    ("POST /v1/org", Operator(ORGS), r#"{"name":"New"}"#),
    ("GET /v1/org", Operator(ORGS), ""),
    ("GET /v1/org/{org_id}", Scope(MANAGE), ""),
    ("POST /v1/org/{org_id}", Scope(MANAGE), r#"{"name":"Renamed"}"#),
    ("DELETE /v1/org/{org_id}", Operator(ORGS), ""),
    ("POST /v1/api-keys", Scope(MANAGE), r#"{"name":"New","scopes":["keys:manage"]}"#),
    ("GET /v1/api-keys", Scope(MANAGE), ""),
    ("POST /v1/api-keys/{key_id}/rotate", Scope(MANAGE), ""),
    ("DELETE /v1/api-keys/{key_id}", Scope(MANAGE), ""),
    ("POST /v1/operator-keys", Operator(MANAGE), r#"{"name":"New","scopes":["keys:manage"]}"#),
    ("GET /v1/operator-keys", Operator(MANAGE), ""),
    ("POST /v1/operator-keys/{key_id}/rotate", Operator(MANAGE), ""),
    ("DELETE /v1/operator-keys/{key_id}", Operator(MANAGE), ""),
    ("GET /v1/system_audit_log", Scope("audit:read"), ""),
    ("POST /v1/events", Scope(PUBLISH), r#"{"event_type":"Vendor.Created","data":{}}"#),
    ("POST /v1/events/batch", Scope(PUBLISH), r#"{"events":[{"event_type":"Vendor.Created","data":{}}]}"#),
    ("GET /v1/events", Scope(READ), ""),
    ("GET /v1/events/{event_id}", Scope(READ), ""),
    ("POST /v1/events/{event_id}/cancel", Scope(PUBLISH), ""),
    ("DELETE /v1/events/{event_id}/data", Scope(PUBLISH), ""),
    ("POST /v1/webhooks", Scope(WRITE), r#"{"pull":true,"events":["*"],"secret":"sixteen letters!"}"#),
    ("GET /v1/webhooks", Scope(READ), ""),
    ("GET /v1/webhooks/{webhook_id}", Scope(READ), ""),
    ("PATCH /v1/webhooks/{webhook_id}", Scope(WRITE), r#"{"description":"Changed"}"#),
    ("DELETE /v1/webhooks/{webhook_id}", Scope(WRITE), ""),
    ("GET /v1/webhooks/{webhook_id}/deliveries", Scope(READ), ""),
    ("POST /v1/webhooks/{webhook_id}/deliveries/{delivery_id}/retry", Scope(WRITE), ""),
    ("POST /v1/webhooks/{webhook_id}/test", Scope(WRITE), ""),
    ("POST /v1/webhooks/{webhook_id}/recover", Scope(WRITE), r#"{"since":1747400000}"#),
    ("GET /v1/webhooks/{webhook_id}/recoveries", Scope(READ), ""),
    ("GET /v1/webhooks/{webhook_id}/recoveries/{recovery_id}", Scope(READ), ""),
    ("POST /v1/webhooks/{webhook_id}/recoveries/{recovery_id}/stop", Scope(WRITE), ""),
    ("POST /v1/webhooks/{webhook_id}/rotate-secret", Scope(WRITE), ""),
    ("POST /v1/webhooks/{webhook_id}/pull", Scope(WRITE), r#"{"wait":0}"#),
    ("POST /v1/webhooks/{webhook_id}/ack", Scope(WRITE), r#"{"results":[]}"#),
    ("POST /v1/portal-links", Scope(READ), ""),
    ("GET /v1/webhook-events", Scope(READ), ""),
    ("GET /v1/webhook-events/{event_id}", Scope(READ), ""),
    ("GET /v1/webhook-events/{event_id}/deliveries", Scope(READ), ""),
    ("GET /v1/deliveries", Scope(READ), ""),
    ("GET /v1/deliveries/{delivery_id}", Scope(READ), ""),
    ("POST /api/v2/webhooks", Scope(WRITE), r#"{"endpoint_url":"https://hooks.example.com/","event_types":["*"]}"#),
    ("GET /api/v2/webhooks", Scope(READ), ""),
    ("GET /api/v2/webhooks/{webhook_id}", Scope(READ), ""),
    ("PUT /api/v2/webhooks/{webhook_id}", Scope(WRITE), r#"{"active":true,"rotate_secret":true}"#),
    ("DELETE /api/v2/webhooks/{webhook_id}", Scope(WRITE), ""),
    ("GET /api/v2/webhooks/{webhook_id}/deliveries", Scope(READ), ""),
    ("POST /api/v2/webhooks/{webhook_id}/deliveries/{delivery_id}/retry", Scope(WRITE), ""),
    ("POST /api/v2/webhooks/{webhook_id}/test", Scope(WRITE), ""),
    ("GET /v1/formats", AnyKey, ""),
    ("GET /v1/formats/{format}", AnyKey, ""),
    ("PUT /v1/formats/{format}", Operator("catalog:manage"), SPARE_FORMAT),
    ("DELETE /v1/formats/{format}", Operator("catalog:manage"), ""),
    ("POST /v1/formats/{format}/make-default", Operator("catalog:manage"), ""),
    ("POST /v1/imports", Operator(ORGS), r#"{"org":{"external_id":"imported"}}"#),
    ("GET /api/v1/health", Public, ""),
    ("GET /api/v1/health/ping", Public, ""),
    ("POST /api/v1/app", Operator(ORGS), r#"{"name":"New"}"#),
    ("GET /api/v1/app", Operator(ORGS), ""),
    ("GET /api/v1/app/{app_id}", Operator(ORGS), ""),
    ("PUT /api/v1/app/{app_id}", Operator(ORGS), r#"{"name":"New"}"#),
    ("PATCH /api/v1/app/{app_id}", Operator(ORGS), ""),
    ("DELETE /api/v1/app/{app_id}", Operator(ORGS), ""),
    ("POST /api/v1/app/{app_id}/endpoint", Operator(WRITE), r#"{"url":"https://hooks.example.com/"}"#),
    ("GET /api/v1/app/{app_id}/endpoint", Operator(READ), ""),
    ("GET /api/v1/app/{app_id}/endpoint/{endpoint_id}", Operator(READ), ""),
    ("PUT /api/v1/app/{app_id}/endpoint/{endpoint_id}", Operator(WRITE), r#"{"url":"https://hooks.example.com/"}"#),
    ("PATCH /api/v1/app/{app_id}/endpoint/{endpoint_id}", Operator(WRITE), ""),
    ("DELETE /api/v1/app/{app_id}/endpoint/{endpoint_id}", Operator(WRITE), ""),
    ("GET /api/v1/app/{app_id}/endpoint/{endpoint_id}/secret", Operator(WRITE), ""),
    ("POST /api/v1/app/{app_id}/endpoint/{endpoint_id}/secret/rotate", Operator(WRITE), ""),
    ("GET /api/v1/app/{app_id}/endpoint/{endpoint_id}/headers", Operator(WRITE), ""),
    ("PUT /api/v1/app/{app_id}/endpoint/{endpoint_id}/headers", Operator(WRITE), r#"{"headers":{}}"#),
    ("PATCH /api/v1/app/{app_id}/endpoint/{endpoint_id}/headers", Operator(WRITE), r#"{"headers":{}}"#),
    ("POST /api/v1/app/{app_id}/endpoint/{endpoint_id}/recover", Operator(WRITE), r#"{"since":"2026-01-01T00:00:00Z"}"#),
    ("GET /api/v1/app/{app_id}/endpoint/{endpoint_id}/stats", Operator(READ), ""),
    ("POST /api/v1/app/{app_id}/endpoint/{endpoint_id}/send-example", Operator(PUBLISH), r#"{"eventType":"svix.ping"}"#),
    ("GET /api/v1/app/{app_id}/endpoint/{endpoint_id}/msg", Operator(READ), ""),
    ("POST /api/v1/app/{app_id}/msg", Operator(PUBLISH), r#"{"eventType":"a","payload":{}}"#),
    ("GET /api/v1/app/{app_id}/msg", Operator(READ), ""),
    ("GET /api/v1/app/{app_id}/msg/{msg_id}", Operator(READ), ""),
    ("DELETE /api/v1/app/{app_id}/msg/{msg_id}/content", Operator(PUBLISH), ""),
    ("GET /api/v1/app/{app_id}/msg/{msg_id}/endpoint", Operator(READ), ""),
    ("POST /api/v1/app/{app_id}/msg/{msg_id}/endpoint/{endpoint_id}/resend", Operator(WRITE), ""),
    ("GET /api/v1/app/{app_id}/attempt/endpoint/{endpoint_id}", Operator(READ), ""),
    ("GET /api/v1/app/{app_id}/attempt/msg/{msg_id}", Operator(READ), ""),
    ("GET /api/v1/app/{app_id}/msg/{msg_id}/attempt/{attempt_id}", Operator(READ), ""),
    ("DELETE /api/v1/app/{app_id}/msg/{msg_id}/attempt/{attempt_id}/content", Operator(PUBLISH), ""),
    ("POST /api/v1/auth/app-portal-access/{app_id}", Operator(READ), ""),
    ("POST /api/v1/event-type", Operator("catalog:manage"), r#"{"name":"Spare.Type"}"#),
    ("GET /api/v1/event-type", AnyOperatorKey, ""),
    ("GET /api/v1/event-type/{event_type_name}", AnyOperatorKey, ""),
    ("PUT /api/v1/event-type/{event_type_name}", Operator("catalog:manage"), ""),
    ("PATCH /api/v1/event-type/{event_type_name}", Operator("catalog:manage"), ""),
    ("DELETE /api/v1/event-type/{event_type_name}", Operator("catalog:manage"), ""),
];

/// An org with something for each kind of id in a path.
struct Tenant {
    org: Org,
    ids: [(&'static str, String); 11],
}

impl Tenant {
    async fn new(app: &App) -> Self {
        let org = app.org().await;
        let webhook = org.webhook_with(json!({"pull": true})).await;
        let event = org.publish(json!({})).await;
        let key = json!({"name": "Spare", "scopes": ["keys:manage"]});
        let operator_key = app.operator.post("/v1/operator-keys", key.clone()).await.expect(201);
        let key = org.post("/v1/api-keys", key).await.expect(201);
        let pulled = org.post(&webhook.path("/pull"), json!({})).await.expect(200);
        let result = json!({"receipt": pulled["data"][0]["receipt"], "response_status": 500});
        org.post(&webhook.path("/ack"), json!({"results": [result]})).await.expect(200);
        app.operator.request(Method::PUT, "/v1/formats/spare").body(SPARE_FORMAT).await.expect(200);
        let recovery = org.post(&webhook.path("/recover"), json!({})).await.expect(202);
        let ids = [
            ("{recovery_id}", text(&recovery["id"]).to_owned()),
            ("{app_id}", org.id.clone()),
            ("{endpoint_id}", webhook.id.clone()),
            ("{msg_id}", event.clone()),
            ("{attempt_id}", text(&webhook.attempts().await[0]["id"]).to_owned()),
            ("{org_id}", org.id.clone()),
            ("operator-keys/{key_id}", format!("operator-keys/{}", text(&operator_key["id"]))),
            ("{key_id}", text(&key["id"]).to_owned()),
            ("{webhook_id}", webhook.id),
            ("{delivery_id}", text(&org.delivery(&event).await["id"]).to_owned()),
            ("{event_id}", event),
        ];
        Self { org, ids }
    }

    /// Calls `route` on this org's resources.
    async fn call(&self, client: &Client, route: &str, body: &str) -> Response {
        let (method, path) = route.split_once(' ').unwrap();
        let path = path.replace("{name}", "Spare.Type").replace("{event_type_name}", "Spare.Type");
        let path = path.replace("{format}", "spare");
        let path = self.ids.iter().fold(path, |path, (name, id)| path.replace(name, id));
        client.request(method.parse().unwrap(), &path).body(body).await
    }
}

/// Asserts an error in the format of the API that the route belongs to.
#[track_caller]
fn assert_rejected(route: &str, response: &Response, status: u16, native_code: &str) {
    assert_eq!(response.status, status, "{route}: {}", response.text());
    let body = response.json();
    let (webhook_co_code, signalbase_code) = match status {
        401 => ("UNAUTHORIZED", "invalid_api_key"),
        403 if native_code == "subscription_expired" => ("FORBIDDEN", native_code),
        403 => ("FORBIDDEN", "invalid_api_key"),
        404 => ("NOT_FOUND", "not_found"),
        _ => ("INTERNAL_ERROR", "internal_error"),
    };
    if route.contains(" /api/v2/") {
        assert_has(&body, json!({"success": false, "code": signalbase_code}));
    } else if route.contains(" /api/v1/") {
        let code = match status {
            401 => "authentication_failed",
            403 => "insufficient access",
            _ => native_code,
        };
        assert_eq!(body, json!({"code": code, "detail": text(&body["detail"])}), "{route}");
    } else if route.contains(" /v1/deliveries") {
        assert_eq!(body, json!({"error": webhook_co_code, "message": text(&body["message"])}));
    } else if route.contains(" /v1/webhook-events") {
        utc_time(&body["timestamp"]);
        let trace_id = response.header("x-request-id");
        assert_has(&body, json!({"error": text(&body["message"]), "trace_id": trace_id}));
    } else {
        assert!(text(&body["detail"]["code"]).ends_with(native_code), "{route}: {body}");
    }
}

fn authenticated_routes() -> impl Iterator<Item = (&'static str, Access, &'static str)> {
    ROUTES.iter().copied().filter(|(_, access, _)| *access != Public)
}

#[tokio::test]
async fn every_documented_route_rejects_unauthorized_keys() {
    let app = start_api_only().await;
    let document = app.anonymous().get("/openapi.json").await.expect(200);
    let documented = document["paths"].as_object().unwrap().iter().flat_map(|(path, item)| {
        item.as_object().unwrap().keys().map(move |verb| format!("{} {path}", verb.to_uppercase()))
    });
    let listed = ROUTES.iter().map(|(route, ..)| (*route).to_owned());
    let (documented, listed) = (BTreeSet::from_iter(documented), BTreeSet::from_iter(listed));
    assert_eq!(Vec::from_iter(documented.symmetric_difference(&listed)), Vec::<&String>::new());

    let (owner, other) = (Tenant::new(&app).await, Tenant::new(&app).await);
    let (ip_restricted, suspended) = (app.org().await, app.org().await);
    for (org, change) in [
        (&ip_restricted, json!({"api_ip_allowlist": ["203.0.113.0/24"]})),
        (&suspended, json!({"suspended": true})),
    ] {
        app.operator.post(&format!("/v1/org/{}", org.id), change).await.expect(200);
    }
    let mut lacking = Vec::new();
    for scope in SCOPES {
        let others: Vec<_> = SCOPES.into_iter().filter(|other| *other != scope).collect();
        lacking.push((Scope(scope), key_with(&owner.org, &others).await));
    }
    let mut operators_lacking = Vec::new();
    for scope in OPERATOR_SCOPES {
        let others: Vec<_> = OPERATOR_SCOPES.into_iter().filter(|other| *other != scope).collect();
        operators_lacking.push((scope, operator_key_with(&app, &others).await));
    }
    let unknown_operator = owner.org.with_key(&format!("opk_{}", "0".repeat(48)));
    let unknown = owner.org.with_key(&format!("ak_{}", "0".repeat(owner.org.key.len() - 3)));
    let other_with_org_header = other.org.with_header("cablegram-org", &owner.org.id);
    let owners_rows = async || {
        let dump = dump_database(&app).await;
        let rows = dump.lines().filter(|row| row.contains(&uuid_of(&owner.org.id)));
        rows.map(str::to_owned).collect::<BTreeSet<_>>()
    };
    let before = owners_rows().await;

    for (route, access, body) in authenticated_routes() {
        let mut rejections = vec![
            (app.anonymous(), 401, "invalid_api_key"),
            (unknown.clone(), 401, "invalid_api_key"),
            (unknown_operator.clone(), 401, "invalid_api_key"),
            (ip_restricted.client.clone(), 403, "ip_not_allowed"),
            (suspended.client.clone(), 403, "subscription_expired"),
        ];
        if access.is_operator_only() {
            rejections.push((owner.org.client.clone(), 403, "operator_required"));
        } else {
            rejections.push((other_with_org_header.clone(), 404, "org_not_found"));
            let response = owner.call(&other.org, route, body).await;
            if route.contains("_id}") {
                assert_rejected(route, &response, 404, "_not_found");
            } else {
                let seen = response.success().to_string().replace('-', "");
                for (_, id) in &owner.ids {
                    assert!(!seen.contains(id.rsplit('_').next().unwrap()), "{route} shows {id}");
                }
            }
        }
        let without_scope = lacking.iter().filter(|(lacked, _)| *lacked == access);
        rejections.extend(without_scope.map(|(_, key)| (key.clone(), 403, "insufficient_scope")));
        // An operator key may also reach an org's settings by the scope for managing orgs.
        if !(access == Scope(MANAGE) && route.contains(" /v1/org/")) {
            let needs = |scope| access == Scope(scope) || access == Operator(scope);
            for (_, key) in operators_lacking.iter().filter(|(lacked, _)| needs(lacked)) {
                let for_owner = key.with_header("cablegram-org", &owner.org.id);
                rejections.push((for_owner, 403, "insufficient_scope"));
            }
        }
        for (client, status, code) in rejections {
            assert_rejected(route, &owner.call(&client, route, body).await, status, code);
        }
    }
    assert_eq!(owners_rows().await, before);
}

/// Also shows that the rejections above are caused by the key, and not by a bad path or body.
#[tokio::test]
async fn every_route_accepts_a_least_privilege_key() {
    let app = App::builder().dispatchers(0).set("ATTEMPT_TIMEOUT", "100ms").start().await;

    for &(route, access, body) in ROUTES {
        let scope = match access {
            Scope(scope) | Operator(scope) => scope,
            Public | AnyKey | AnyOperatorKey => PUBLISH,
        };
        let accepts = async |owner: &Tenant, client: Client| {
            let response = owner.call(&client, route, body).await;
            assert_eq!(response.status / 100, 2, "{route}: {}", response.text());
            // An org's first key is as weak as the one that makes it.
            let warning = response.header("cablegram-warning");
            assert_eq!(warning.is_some(), route == "POST /v1/org", "{route}: {warning:?}");
        };
        if !access.is_operator_only() {
            let owner = Tenant::new(&app).await;
            let key = key_with(&owner.org, &[scope]).await;
            accepts(&owner, if access == Public { app.anonymous() } else { key }).await;
        }
        let (owner, key) = (Tenant::new(&app).await, operator_key_with(&app, &[scope]).await);
        accepts(&owner, key.with_header("cablegram-org", &owner.org.id)).await;
    }
}

#[tokio::test]
async fn every_route_returns_503_while_the_database_is_down() {
    let mut env = Environment::new().await;
    let database = env.proxy_database().await;
    let app = App::builder().dispatchers(0).start_in(env).await;
    let owner = Tenant::new(&app).await;

    database.cut();
    // Keys are cached briefly, and two routes need nothing else.
    until("the outage", async || owner.org.get("/v1/utils/authtest").await.status == 503).await;
    for (route, access, body) in authenticated_routes() {
        let client = if access.is_operator_only() { &app.operator } else { &owner.org.client };
        let response = owner.call(client, route, body).await;
        assert_rejected(route, &response, 503, "database_unavailable");
        assert!(response.header("retry-after").is_some(), "{route}");
    }
}
