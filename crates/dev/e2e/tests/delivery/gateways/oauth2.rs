//! The `oauth2` field: fetching, caching and replacing tokens.

use std::collections::HashMap;
use std::time::Duration;

use base64::prelude::*;
use cablegram_dev_e2e::*;

use crate::checks::*;
use crate::signing::verifies;
use crate::{app_with_retry_schedule, attempt_field};

const CLIENT_SECRET: &str = "s3cret-of-the-client";
const FAILED: &str = "OAuth 2.0 token request failed: ";

/// `token-0`, `token-1` and so on.
fn token(request: &Received, expires_in: &Value) -> Reply {
    let token = format!("token-{}", request.index);
    let body = json!({"access_token": token, "token_type": "bearer", "expires_in": expires_in});
    Reply::ok().header("Content-Type", "application/json").body(body.to_string())
}

async fn token_server(expires_in: Value) -> Receiver {
    Receiver::scripted(move |request| token(request, &expires_in)).await
}

fn oauth2(token_url: &str) -> Value {
    json!({"token_url": token_url, "client_id": "client-1", "client_secret": CLIENT_SECRET})
}

async fn org_with_webhook(app: &App, receiver: &Receiver, oauth2: Value) -> (Org, Webhook) {
    let org = app.org().await;
    let webhook = org.webhook_with(json!({"url": receiver.url(), "oauth2": oauth2})).await;
    (org, webhook)
}

fn form(request: &Received) -> HashMap<String, String> {
    serde_urlencoded::from_bytes(&request.body).unwrap()
}

fn authorizations(receiver: &Receiver) -> Vec<String> {
    receiver.requests().iter().map(|request| request.header("authorization").to_owned()).collect()
}

#[tokio::test]
async fn one_token_serves_all_the_deliveries_that_wait_for_it() {
    let app = without_retries().start().await;
    let tokens = Receiver::https(&app.env.ca.issue("127.0.0.1")).await;
    tokens.set_script(|request| token(request, &json!(3600)).after(Duration::from_millis(300)));
    let receiver = Receiver::ok().await;
    let options = json!({"scopes": ["hooks:write", "audit"], "audience": "https://api.test/?a&b"});
    let (org, webhook) =
        org_with_webhook(&app, &receiver, merged(oauth2(&tokens.url()), options)).await;

    org.publish_many(100).await;

    assert_no_attempt_fails(&org, &webhook, 100).await;
    assert_eq!(authorizations(&receiver), ["Bearer token-0"; 100]);
    assert!(verifies(SECRET, &receiver.requests()[0]));
    let [request] = &tokens.requests()[..] else { panic!("{} fetches", tokens.count()) };
    assert_eq!(request.method, "POST");
    assert_eq!(request.header("content-type"), "application/x-www-form-urlencoded");
    let basic = BASE64_STANDARD.encode(format!("client-1:{CLIENT_SECRET}"));
    assert_eq!(request.header("authorization"), format!("Basic {basic}"));
    assert_eq!(
        json!(form(request)),
        json!({
            "grant_type": "client_credentials",
            "scope": "hooks:write audit",
            "audience": "https://api.test/?a&b",
        })
    );
}

#[tokio::test]
async fn a_token_is_never_used_after_it_expires() {
    let app = without_retries().start().await;
    let assert_replaced_in_time = async |expires_in| {
        let (tokens, receiver) = (token_server(expires_in).await, Receiver::ok().await);
        let (org, _) = org_with_webhook(&app, &receiver, oauth2(&tokens.url())).await;
        assert_succeeded(&next_attempt(&org).await);

        tokio::time::sleep(Duration::from_secs(2)).await;
        assert_succeeded(&next_attempt(&org).await);

        assert_eq!(authorizations(&receiver), ["Bearer token-0", "Bearer token-1"]);
    };

    tokio::join!(assert_replaced_in_time(json!(2)), assert_replaced_in_time(json!("2")));
}

#[tokio::test]
async fn a_token_that_is_still_valid_outlasts_a_failure_to_replace_it() {
    let app = without_retries().start().await;
    let (tokens, receiver) = (token_server(json!(20)).await, Receiver::ok().await);
    let (org, _) = org_with_webhook(&app, &receiver, oauth2(&tokens.url())).await;
    assert_succeeded(&next_attempt(&org).await);

    tokens.set_reply(500);

    until("a try to replace the token", async || {
        assert_succeeded(&next_attempt(&org).await);
        tokens.count() > 1
    })
    .await;
}

#[tokio::test]
async fn a_token_is_cached_however_its_lifetime_is_written() {
    let app = without_retries().start().await;
    for expires_in in [json!("3599"), json!(3599.5), json!(u64::MAX), Value::Null] {
        let (tokens, receiver) = (token_server(expires_in.clone()).await, Receiver::ok().await);
        let (org, _) = org_with_webhook(&app, &receiver, oauth2(&tokens.url())).await;

        for _ in 0..2 {
            assert_succeeded(&next_attempt(&org).await);
        }

        assert_eq!(authorizations(&receiver), ["Bearer token-0"; 2], "{expires_in}");
    }
}

#[tokio::test]
async fn after_a_401_the_next_attempt_has_a_new_token() {
    let app = app_with_retry_schedule("100ms,100ms").await;
    let (tokens, receiver) =
        (token_server(json!(3600)).await, Receiver::sequence([500, 401, 200]).await);
    let (org, _) = org_with_webhook(&app, &receiver, oauth2(&tokens.url())).await;

    let delivery = org.wait_for_status(&org.publish(json!({})).await, "succeeded").await;

    assert_eq!(attempt_field(&delivery, "response_status"), [500, 401, 200]);
    assert_eq!(authorizations(&receiver), ["Bearer token-0", "Bearer token-0", "Bearer token-1"]);
}

#[tokio::test]
async fn many_401s_for_one_token_cause_one_fetch() {
    let app = app_with_retry_schedule("100ms").await;
    let tokens = token_server(json!(3600)).await;
    let receiver = Receiver::scripted(|request| match request.header("authorization") {
        "Bearer token-0" => {
            Reply::status(401).after(Duration::from_millis(100) * request.index as u32)
        }
        _ => Reply::ok(),
    })
    .await;
    let (org, _) = org_with_webhook(&app, &receiver, oauth2(&tokens.url())).await;

    for event in org.publish_many(10).await {
        org.wait_for_status(&event, "succeeded").await;
    }

    assert_eq!(tokens.count(), 2);
}

#[tokio::test]
async fn credentials_go_in_the_body_if_basic_is_refused_and_from_then_on() {
    let app = without_retries().start().await;
    for refusal in [401, 400] {
        let tokens = Receiver::scripted(move |request| match request.header("authorization") {
            "" => token(request, &json!(3600)),
            _ => Reply::status(refusal).body(r#"{"error":"invalid_client"}"#),
        })
        .await;
        let receiver = Receiver::sequence([401, 200]).await;
        let (org, _) = org_with_webhook(&app, &receiver, oauth2(&tokens.url())).await;

        next_attempt(&org).await;
        assert_succeeded(&next_attempt(&org).await);

        assert_eq!(authorizations(&receiver), ["Bearer token-1", "Bearer token-2"]);
        let fields = form(&tokens.requests()[2]);
        assert_eq!([&fields["client_id"], &fields["client_secret"]], ["client-1", CLIENT_SECRET]);
    }
}

#[tokio::test]
async fn a_changed_or_removed_client_takes_effect_and_no_other_webhook_gets_its_token() {
    let app = without_retries().start().await;
    let (tokens, receiver) = (token_server(json!(3600)).await, Receiver::ok().await);
    let (org, webhook) = org_with_webhook(&app, &receiver, oauth2(&tokens.url())).await;
    let guessed = merged(oauth2(&tokens.url()), json!({"client_secret": "a guess"}));
    let (other_org, _) = org_with_webhook(&app, &receiver, guessed).await;

    next_attempt(&org).await;
    next_attempt(&other_org).await;
    let changed = merged(oauth2(&tokens.url()), json!({"client_id": "client-2"}));
    webhook.update(json!({"oauth2": changed})).await;
    next_attempt(&org).await;
    webhook.update(json!({"oauth2": null})).await;
    next_attempt(&org).await;

    assert_eq!(
        authorizations(&receiver),
        ["Bearer token-0", "Bearer token-1", "Bearer token-2", ""]
    );
}

#[tokio::test]
async fn a_failed_fetch_is_named_in_history_without_the_secret() {
    let app = without_retries().set("LOG_LEVEL", "debug").start().await;
    let (receiver, elsewhere) = (Receiver::ok().await, token_server(json!(3600)).await);
    let echo = json!({"error": "invalid_client", "error_description": format!("{CLIENT_SECRET}?")});
    let replies = [
        (Reply::status(401).body(echo.to_string()), "invalid_client"),
        (Reply::status(500).body(format!("client_secret={CLIENT_SECRET}")), "500"),
        // The receiver's 410 would disable the webhook.
        (Reply::status(410), "410"),
        (Reply::status(307).header("Location", elsewhere.url()), "307"),
        (Reply::ok().body("<html>Sign in</html>"), "access_token"),
        (Reply::ok().body(r#"{"token_type":"bearer"}"#), "access_token"),
        (Reply::ok().body(r#"{"access_token":"a\r\nX-Injected: 1"}"#), "token"),
        (Reply::ok().body(json!({"access_token": "a".repeat(2_000_000)}).to_string()), "token"),
    ];

    for (reply, words) in replies {
        let tokens = Receiver::always(reply).await;
        let (org, webhook) = org_with_webhook(&app, &receiver, oauth2(&tokens.url())).await;

        let attempt = next_attempt(&org).await;

        assert_error_says(&attempt, words);
        assert!(text(&attempt["error"]).starts_with(FAILED), "{attempt}");
        assert!(!attempt.to_string().contains(CLIENT_SECRET), "{attempt}");
        assert_eq!(webhook.read().await["enabled"], true);
    }
    assert_eq!((receiver.count(), elsewhere.connections()), (0, 0));
    assert!(!app.dispatchers[0].log().contains(CLIENT_SECRET));
}

#[tokio::test]
async fn a_token_server_that_is_down_or_hangs_is_named_and_then_tried_again() {
    let app = without_retries().set("ATTEMPT_TIMEOUT", "3s").start().await;
    let (receiver, address) = (Receiver::ok().await, format!("127.0.0.1:{}", free_port().unwrap()));
    let (org, _) = org_with_webhook(&app, &receiver, oauth2(&format!("http://{address}/"))).await;

    assert_error_says(&next_attempt(&org).await, FAILED);

    let tokens = Receiver::on(&address).await;
    tokens.set_reply(Reply::ok().held());
    until("a fetch to hang", async || {
        assert_error_says(&next_attempt(&org).await, FAILED);
        tokens.count() > 0
    })
    .await;

    tokens.set_script(|request| token(request, &json!(3600)));
    until("a delivery", async || next_attempt(&org).await["succeeded"] == true).await;
}

#[tokio::test]
async fn the_token_url_passes_the_guard_at_each_fetch() {
    let app = app_with_retry_schedule("1h").await;
    let (tokens, receiver) = (token_server(json!(3600)).await, Receiver::always(401).await);
    let forbidden = Receiver::on(&format!("127.0.0.2:{}", tokens.address().port())).await;
    app.env.dns.set_addresses(HOST, &["127.0.0.1"]);
    let (org, _) = org_with_webhook(&app, &receiver, oauth2(&tokens.url_as(HOST))).await;
    // This leaves a pooled connection, which must not let the next fetch skip the check.
    assert_eq!(next_attempt(&org).await["response_status"], 401);

    app.env.dns.set_addresses(HOST, &["127.0.0.2"]);
    let attempt = next_attempt(&org).await;

    assert_eq!((tokens.count(), receiver.count(), forbidden.connections()), (1, 1, 0));
    assert_eq!(attempt["error_kind"], "blocked");
    assert_error_says(&attempt, FAILED);
}
