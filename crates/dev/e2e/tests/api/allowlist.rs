//! An org's API IP allowlist, and how the client's address is found.

use cablegram_dev_e2e::*;

use crate::{assertions::*, setup::*};

const AUTH_TEST: &str = "/v1/utils/authtest";

fn allow(client: &Client, org: &Org, allowlist: Value) -> Request {
    client.post(&format!("/v1/org/{}", org.id), json!({"api_ip_allowlist": allowlist}))
}

#[tokio::test]
async fn behind_a_trusted_proxy_the_forwarded_address_is_read_from_the_right() {
    let proxies = "127.0.0.1/32,192.0.2.0/24";
    let app = App::builder().dispatchers(0).set("TRUSTED_PROXIES", proxies).start().await;
    let org = app.org().await;
    let from = |addresses| org.with_header("x-forwarded-for", addresses);
    let allowlist = json!([" 203.0.113.42 ", "2001:db8::/32"]);
    allow(&from("203.0.113.42"), &org, allowlist).await.expect(200);

    for (forwarded, client) in [
        ("203.0.113.42", "203.0.113.42"),
        ("198.51.100.7, 203.0.113.42, 192.0.2.1", "203.0.113.42"),
        ("::ffff:203.0.113.42", "203.0.113.42"),
        ("2001:db8::7", "2001:db8::7"),
    ] {
        let response = from(forwarded).get("/v1/whoami/ip").await.expect(200);
        assert_eq!(response, json!({"client_ip": client}));
        from(forwarded).get(AUTH_TEST).await.expect(200);
    }
    for forwarded in
        ["203.0.113.43", "203.0.113.42, 198.51.100.7", "3fff::1", "203.0.113.42, garbage", ""]
    {
        from(forwarded).get(AUTH_TEST).await.expect_error(403, "ip_not_allowed");
    }
}

#[tokio::test]
async fn an_allowlist_applies_on_every_replica_but_not_to_the_operator() {
    let app = start_api_only().await;
    let org = app.org().await;
    let replica = app.env.start(Program::Api).await;
    let other_replica = replica.client().with_key(&org.key);
    other_replica.get(AUTH_TEST).await.expect(200);

    for bad in ["not-a-cidr", "203.0.113.0/33", ""] {
        let response = allow(&org, &org, json!(["127.0.0.1", bad])).await;
        response.expect_invalid(json!(["body", "api_ip_allowlist", 1]));
    }
    allow(&org, &org, json!(["203.0.113.0/24"])).await.expect(200);

    // No proxy is trusted here, so the header is ignored.
    let spoofed = org.get(AUTH_TEST).header("x-forwarded-for", "203.0.113.42");
    spoofed.await.expect_error(403, "ip_not_allowed");
    until("the other replica to refuse", async || other_replica.get(AUTH_TEST).await.status == 403)
        .await;

    app.operator.with_header("cablegram-org", &org.id).get("/v1/webhooks").await.expect(200);
    allow(&app.operator, &org, json!(["127.0.0.1"])).await.expect(200);
    org.get(AUTH_TEST).await.expect(200);
}
