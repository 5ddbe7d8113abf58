//! Creating, naming, suspending and erasing orgs.

use cablegram_dev_e2e::*;

use crate::{assertions::*, setup::*};

const AUTH_TEST: &str = "/v1/utils/authtest";

#[tokio::test]
async fn the_operator_creates_orgs_and_acts_for_them() {
    let app = start_api_only().await;
    let fields = json!({"name": "Acme", "external_id": "customer/42"});
    let org = app.org_with(fields.clone()).await;
    assert_id(&json!(org.id), "cborg_");
    assert!(org.key.starts_with("ak_"));

    let read = org.get(&format!("/v1/org/{}", org.id)).await.expect(200);
    assert_has(&read, merged(fields.clone(), json!({"api_ip_allowlist": [], "suspended": false})));
    assert_eq!(app.operator.get("/v1/org/customer%2F42").await.expect(200), read);

    let create = |body| app.operator.post("/v1/org", body);
    create(fields).await.expect_error(409, "external_id_taken");
    for name in [json!(" "), json!("a\0b"), json!("a".repeat(256)), json!(null)] {
        create(json!({"name": name})).await.expect_invalid(json!(["body", "name"]));
    }
    create(json!({"name": "A", "plan": 1})).await.expect_invalid(json!(["body", "plan"]));
    let listed = all_pages(&app.operator, "/v1/org?limit=1").await;
    assert_eq!(column(&listed, "external_id"), ["customer/42", "operator"]);
    assert_eq!(listed[0], read);

    let webhook = org.webhook(UNRESOLVABLE_URL).await;
    let acting_for = |name: &str| app.operator.with_header("cablegram-org", name);
    for name in [&org.id, &uuid_of(&org.id), "customer/42"] {
        acting_for(name).get(&webhook.path("")).await.expect(200);
    }
    acting_for("nobody").get("/v1/webhooks").await.expect_error(404, "org_not_found");
    app.operator.get("/v1/webhooks").await.expect_error(400, "org_required");
}

#[tokio::test]
async fn only_the_operator_suspends_and_every_replica_enforces_it() {
    let app = start_api_only().await;
    let org = app.org().await;
    let replica = app.env.start(Program::Api).await;
    let other_replica = replica.client().with_key(&org.key);
    other_replica.get(AUTH_TEST).await.expect(200);
    let path = format!("/v1/org/{}", org.id);

    org.post(&path, json!({"suspended": true})).await.expect_error(403, "operator_required");
    app.operator.post(&path, json!({"suspended": true})).await.expect(200);
    org.get(AUTH_TEST).await.expect_error(403, "subscription_expired");
    until("the other replica to refuse", async || other_replica.get(AUTH_TEST).await.status == 403)
        .await;

    app.operator.post(&path, json!({"suspended": false})).await.expect(200);
    org.get(AUTH_TEST).await.expect(200);
    until("the other replica to admit", async || other_replica.get(AUTH_TEST).await.status == 200)
        .await;
}

#[tokio::test]
async fn erasing_an_org_deletes_all_its_data_and_no_other_orgs() {
    let app = App::start().await;
    let receiver = Receiver::ok().await;
    let fields = json!({"name": "Forget me", "external_id": "leaving"});
    let (erased, kept) = (app.org_with(fields).await, app.org().await);
    let mut webhooks = Vec::new();
    for (org, events) in [(&erased, 1200), (&kept, 3)] {
        let webhook = org.webhook(&receiver.url()).await;
        org.publish_many(events).await;
        org.publish_with(json!({"deliver_at": now() + 3600, "idempotency_key": "later"})).await;
        webhook.wait_for("delivery_count", events).await;
        webhooks.push(webhook);
    }

    app.operator.delete("/v1/org/leaving").await.expect(204);
    erased.get(AUTH_TEST).await.expect_error(401, "invalid_api_key");
    let path = format!("/v1/org/{}", erased.id);
    app.operator.get(&path).await.expect_error(404, "org_not_found");
    app.operator.delete(&path).await.expect_error(404, "org_not_found");
    app.org_with(json!({"name": "Newcomer", "external_id": "leaving"})).await;

    let identifiers = [uuid_of(&erased.id), uuid_of(&webhooks[0].id), "Forget me".to_owned()];
    until("the org's rows to go", async || {
        let dump = dump_database(&app).await;
        !identifiers.iter().any(|trace| dump.contains(trace))
    })
    .await;
    assert_eq!(webhooks[1].attempts().await.len(), 3);
    assert_eq!(count_rows(&app, "events").await, 4);

    app.operator.delete("/v1/org/operator").await.expect_error(409, "built_in_org");
}
