//! The cache of keys. A change made in SQL is what a replica of any version would make.

use cablegram_dev_e2e::*;

use super::stalls::*;
use crate::{assertions::*, setup::*};

const AUTH_TEST: &str = "/v1/utils/authtest";

fn revoke_keys(org: &Org) -> String {
    format!("UPDATE api_keys SET revoked_at = now() WHERE org_id = '{}';", uuid_of(&org.id))
}

async fn wait_for_refusal(org: &Org) {
    until("the key to be refused", async || org.get(AUTH_TEST).await.status == 401).await;
}

#[tokio::test]
async fn one_orgs_changes_leave_the_others_keys_cached() {
    let app = start_api_only().await;
    let (noisy, quiet) = (app.org().await, app.org().await);
    for org in [&noisy, &quiet] {
        org.get(AUTH_TEST).await.expect(200);
    }

    app.env.sql().await.batch_execute(&revoke_keys(&noisy).repeat(100)).await.unwrap();
    wait_for_refusal(&noisy).await;

    let _lock = hold(&app, "LOCK TABLE api_keys").await;
    quiet.publish(json!({})).await;
}

#[tokio::test]
async fn a_revocation_is_not_lost_among_the_changes_of_many_other_orgs() {
    let app = start_api_only().await;
    let org = app.org().await;
    org.get(AUTH_TEST).await.expect(200);

    let others =
        "INSERT INTO orgs (id, name) SELECT gen_random_uuid(), 'Other' FROM generate_series(1, 64);
                  UPDATE orgs SET suspended = true WHERE name = 'Other'";
    app.env.sql().await.batch_execute(&(revoke_keys(&org) + others)).await.unwrap();

    wait_for_refusal(&org).await;
}

#[tokio::test]
async fn a_revocation_after_a_restore_holds_when_the_version_has_caught_up() {
    let app = start_api_only().await;
    let (org, other, sql) = (app.org().await, app.org().await, app.env.sql().await);
    other.get(AUTH_TEST).await.expect(200);
    let change_other = revoke_keys(&other).repeat(10);
    sql.batch_execute(&change_other).await.unwrap();
    wait_for_refusal(&other).await;
    org.get(AUTH_TEST).await.expect(200);

    let restore = "UPDATE cache_versions SET access = access - 10, changed_orgs = '{}', changed_versions = '{}';";
    sql.batch_execute(&[restore, &revoke_keys(&org), &change_other].concat()).await.unwrap();

    wait_for_refusal(&org).await;
}

#[tokio::test]
async fn a_webhook_has_a_limit_on_wildcards() {
    let app = start_api_only().await;
    let org = app.org().await;
    let wildcards =
        |count| json!({"events": Vec::from_iter((0..count).map(|n| format!("a{n}.*")))});
    let webhook = org.webhook_with(merged(json!({"pull": true}), wildcards(256))).await;

    let response = org.patch(&webhook.path(""), wildcards(257)).await;

    assert_contains(&response.expect_invalid(json!(["body", "events"])), "256 wildcards");
}

#[tokio::test]
async fn an_org_cannot_store_more_subscriptions_than_the_cache_holds() {
    let app = App::builder().dispatchers(0).start().await;
    let org = app.org().await;
    let events = Vec::from_iter((0..256).map(|n| format!("{n:0240}.*")));
    let body = json!({"pull": true, "secret": SECRET, "events": events});
    let first = org.webhook_with(body.clone()).await;
    let as_if_there_were_500 = "UPDATE webhooks SET routing_bytes = routing_bytes * 500";
    app.env.sql().await.batch_execute(as_if_there_were_500).await.unwrap();

    let refusal = org.post("/v1/webhooks", body.clone()).await.expect(422);
    assert!(text(&refusal["detail"][0]["msg"]).contains("32 MiB"), "{refusal}");
    first.update(json!({"events": ["*"]})).await;
    org.webhook_with(body).await;
}
