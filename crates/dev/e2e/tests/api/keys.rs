//! API keys: scopes, expiry, rotation and revocation.

use cablegram_dev_e2e::*;

use crate::{assertions::*, setup::*};

const KEYS: &str = "/v1/api-keys";
const AUTH_TEST: &str = "/v1/utils/authtest";

#[tokio::test]
async fn a_key_is_shown_once_and_stops_working_when_rotated_or_revoked() {
    let app = start_api_only().await;
    let org = app.org().await;
    let replica = app.env.start(Program::Api).await;
    let on_this_replica = |key: &Value| org.with_key(text(&key["key"])).get(AUTH_TEST);
    let on_other_replica =
        |key: &Value| replica.client().with_key(text(&key["key"])).get(AUTH_TEST);

    let first = org.post(KEYS, json!({"name": "CI"})).await.expect(201);
    assert_id(&first["id"], "cbkey_");
    let details =
        json!({"id": first["id"], "name": "CI", "scopes": ["webhooks:read", "webhooks:write"]});
    assert_has(&first, details.clone());
    let listed = all_pages(&org, &format!("{KEYS}?limit=1")).await;
    assert_has(&listed[0], details.clone());
    assert_eq!(items(&listed[1]["scopes"]).len(), SCOPES.len());
    assert!(!listed.to_string().contains(text(&first["key"])));
    on_this_replica(&first).await.expect(200);
    on_other_replica(&first).await.expect(200);

    let path = format!("{KEYS}/{}", text(&first["id"]));
    let second = org.request(Method::POST, &format!("{path}/rotate")).await.expect(201);
    assert_has(&second, details);
    on_this_replica(&first).await.expect_error(401, "invalid_api_key");
    on_other_replica(&second).await.expect(200);
    until("the old key to fail elsewhere", async || on_other_replica(&first).await.status == 401)
        .await;

    org.delete(&path).await.expect(204);
    on_this_replica(&second).await.expect_error(401, "invalid_api_key");
    until("the key to fail elsewhere", async || on_other_replica(&second).await.status == 401)
        .await;
    org.delete(&path).await.expect_error(404, "api_key_not_found");
    org.post(&format!("{path}/rotate"), json!({})).await.expect_error(404, "api_key_not_found");
}

#[tokio::test]
async fn a_key_expires() {
    let app = start_api_only().await;
    let org = app.org().await;
    let create = |expiry| org.post(KEYS, json!({"name": "Brief", "expires_at": expiry}));
    create(now() - 1).await.expect_invalid(json!(["body", "expires_at"]));

    let long_lived = create(now() + 3600).await.expect(201);
    org.with_key(text(&long_lived["key"])).get(AUTH_TEST).await.expect(200);

    // On a slow machine the time may have passed before the request arrives.
    let made = async || Some(create(now() + 2).await).filter(|response| response.status == 201);
    let short_lived = org.with_key(text(&eventually("a brief key", made).await.json()["key"]));
    until("the key to expire", async || short_lived.get(AUTH_TEST).await.status == 401).await;
}

#[tokio::test]
async fn a_key_can_neither_grant_nor_rotate_beyond_its_own_scopes() {
    let app = start_api_only().await;
    let org = app.org().await;
    let full_access = org.get(KEYS).await.expect(200)["data"][0]["id"].clone();
    let manager = key_with(&org, &["keys:manage", "audit:read"]).await;
    let create = |scopes| manager.post(KEYS, json!({"name": "New", "scopes": scopes}));

    for scopes in [json!(["audit:read", "events:publish"]), json!(null)] {
        create(scopes).await.expect_error(403, "scope_grant_forbidden");
    }
    create(json!(["everything"])).await.expect_invalid(json!(["body", "scopes", 0]));
    let narrower = create(json!(["audit:read"])).await.expect(201);

    let rotate = |id: &Value| manager.post(&format!("{KEYS}/{}/rotate", text(id)), json!({}));
    rotate(&narrower["id"]).await.expect(201);
    rotate(&full_access).await.expect_error(403, "scope_grant_forbidden");
    org.get(AUTH_TEST).await.expect(200);
}
