//! Managing formats, and which one a webhook gets.

use cablegram_dev_e2e::*;

use crate::{assertions::*, setup::*};

const OLD: &str = "/v1/formats/old";

fn old_format() -> Value {
    json!({
        "body": "raw",
        "signature": {"algorithm": "hmac-sha256", "content": "{timestamp}.{body}", "encoding": "hex"},
        "headers": {"Pay-Signature": "t={timestamp},v1={signature}"},
    })
}

#[tokio::test]
async fn a_format_is_saved_listed_and_deleted_once_unused() {
    let app = start_api_only().await;
    let (operator, org) = (&app.operator, app.org().await);
    operator.put(OLD, old_format()).await.expect(200);

    let saved = org.get(OLD).await.expect(200);
    assert_has(&saved, json!({"name": "old", "body": "raw", "built_in": false, "default": false}));
    assert_has(&saved["signature"], json!({"key": "text", "rotation": "new"}));
    assert_eq!(
        column(&all_pages(&org, "/v1/formats?limit=2").await, "name"),
        ["cablegram", "github", "old", "shopify", "standard", "stripe", "svix"]
    );
    operator.put("/v1/formats/svix", old_format()).await.expect_error(409, "built_in_format");
    operator.delete("/v1/formats/stripe").await.expect_error(409, "built_in_format");

    let webhook = org.webhook_with(json!({"pull": true, "format": " OLD"})).await;
    operator.delete(OLD).await.expect_error(409, "format_in_use");
    webhook.archive().await;
    operator.delete(OLD).await.expect(204);
    org.get(OLD).await.expect_error(404, "format_not_found");
    let body = json!({"pull": true, "events": ["*"], "secret": SECRET, "format": "old"});
    org.post("/v1/webhooks", body).await.expect_invalid(json!(["body", "format"]));
}

#[tokio::test]
async fn a_template_is_checked_when_it_is_saved() {
    let app = start_api_only().await;
    let header = |name: &str, value: &str| {
        (
            json!({"headers": {name: value, "S": "{timestamp} {signature}"}}),
            json!(["body", "headers", name]),
        )
    };
    let signature = |field: &str, value: &str, at: &str| {
        let signature = merged(old_format()["signature"].clone(), json!({field: value}));
        (json!({"signature": signature}), json!(["body", "signature", at]))
    };
    let headers = |all: Value| (json!({"headers": all}), json!(["body", "headers"]));

    for ((change, location), words) in [
        (header("A", "{timestmap}"), "{timestamp}"),
        (header("A", "{timestamp"), "brace"),
        (header("A", "{body}"), "cannot hold"),
        (header("A", "a\r\nHost: b"), "one line"),
        (header("A B", "a"), "header name"),
        (header("Content-Length", "1"), "framing"),
        (header("s", "a"), "twice"),
        (headers(json!({"A": "{timestamp}"})), "{signature}"),
        (headers(json!({"A": "{signature}"})), "time"),
        (signature("content", "{timestamp}", "content"), "{body}"),
        (signature("content", "{body}{signature}", "content"), "signature"),
        (signature("algorithm", "md5", "algorithm"), "hmac-sha256"),
        (signature("rotation", "both", "separator"), "both"),
    ] {
        let response = app.operator.put(OLD, merged(old_format(), change)).await;
        assert_contains(&response.expect_invalid(location), words);
    }
}

#[tokio::test]
async fn a_default_applies_to_new_webhooks_only() {
    let app = start_api_only().await;
    let org = app.org().await;
    let create = async || org.webhook_with(json!({"pull": true})).await;
    let set_own = async |format: Value| {
        org.post(&format!("/v1/org/{}", org.id), json!({"default_format": format}))
            .await
            .expect(200)
    };
    app.operator.put(OLD, old_format()).await.expect(200);

    let first = create().await;
    app.operator.post("/v1/formats/old/make-default", json!({})).await.expect(200);
    app.operator.delete(OLD).await.expect_error(409, "format_in_use");
    assert_eq!(set_own(json!("github")).await["default_format"], "github");
    let second = create().await;
    set_own(Value::Null).await;
    let third = create().await;

    for (webhook, format) in [(first, "cablegram"), (second, "github"), (third, "old")] {
        assert_eq!(webhook.read().await["format"], format);
    }
}

#[tokio::test]
async fn tests_and_pulls_follow_a_format_and_so_does_a_change_to_it() {
    let app = App::start().await;
    let (org, receiver) = (app.org().await, Receiver::ok().await);
    app.operator.put(OLD, old_format()).await.expect(200);
    let pushed = json!({"url": receiver.url(), "format": "old", "headers": {"X-Team": "a"}});
    let pushed = org.webhook_with(pushed).await;
    let pulled = org.webhook_with(json!({"pull": true, "format": "old"})).await;

    pushed.test(json!({})).await;
    let test = receiver.wait_for(1).await.remove(0);
    assert_eq!((test.text(), test.header("x-team")), (r#"{"test":true}"#, "a"));
    assert!(
        test.header("pay-signature").starts_with("t=")
            && test.header("webhook-signature").is_empty()
    );

    let headers =
        json!({"User-Agent": "Pay-Hooks/2", "Sig": "{{{event_type}}} {timestamp} {signature}"});
    app.operator.put(OLD, merged(old_format(), json!({"headers": headers}))).await.expect(200);
    let event = org.publish(json!({"n": 1})).await;
    let request = receiver.wait_for(2).await.remove(1);
    assert_eq!(request.header("user-agent"), "Pay-Hooks/2");
    assert!(request.header("sig").starts_with("{Vendor.Created} 1"), "{request:?}");
    let message = &org.post(&pulled.path("/pull"), json!({})).await.expect(200)["data"][0];
    assert_has(message, json!({"body": r#"{"n":1}"#, "event_id": event}));
    assert_eq!(message["headers"]["user-agent"], "Pay-Hooks/2");

    let clash = org.patch(&pushed.path(""), json!({"headers": {"sig": "mine"}})).await;
    assert_contains(&clash.expect_invalid(json!(["body", "headers"])), "set by the format old");
}

#[tokio::test]
async fn a_change_that_the_api_could_not_finish_still_reaches_every_webhook() {
    let app = App::builder().set("DATABASE_TIMEOUT", "1s").start().await;
    let (org, receiver) = (app.org().await, Receiver::ok().await);
    app.operator.put(OLD, old_format()).await.expect(200);
    org.webhook_with(json!({"url": receiver.url(), "format": "old"})).await;
    org.publish(json!({})).await;
    receiver.wait_for(1).await;

    let blocker = app.env.sql().await;
    blocker.batch_execute("BEGIN; SELECT FROM webhooks FOR NO KEY UPDATE").await.unwrap();
    let renamed = merged(old_format(), json!({"headers": {"New": "{timestamp},{signature}"}}));
    app.operator.put(OLD, renamed).await.expect(503);
    blocker.batch_execute("ROLLBACK").await.unwrap();

    let is_spread = async || count_rows(&app, "formats WHERE stale_after IS NOT NULL").await == 0;
    until("the change has reached every webhook", is_spread).await;
    org.publish(json!({})).await;
    assert_ne!(receiver.wait_for(2).await[1].header("new"), "");
}

#[tokio::test]
async fn a_format_can_keep_to_the_previous_secret_during_an_overlap() {
    let app = start_api_only().await;
    let signature = json!({"algorithm": "hmac-sha1", "content": "{body}", "encoding": "hex", "rotation": "previous"});
    let format = json!({"body": "raw", "signature": signature, "headers": {"Sig": "{signature}"}});
    app.operator.put(OLD, format).await.expect(200);
    let org = app.org().await;
    let webhook = org.webhook_with(json!({"pull": true, "format": "old"})).await;
    let next_signature = async || {
        org.publish(json!({})).await;
        org.post(&webhook.path("/pull"), json!({})).await.expect(200)["data"][0]["headers"]["sig"]
            .clone()
    };

    let before = next_signature().await;
    org.post(&webhook.path("/rotate-secret"), json!({})).await.expect(200);
    assert_eq!(next_signature().await, before);
    org.post(&webhook.path("/rotate-secret"), json!({})).await.expect(200);
    assert_eq!(next_signature().await, before);
    org.patch(&webhook.path(""), json!({"secret": "set-outright-0123456789"})).await.expect(200);
    assert_ne!(next_signature().await, before);
}
