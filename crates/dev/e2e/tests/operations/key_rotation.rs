//! Replacing `ENCRYPTION_KEY`, by the documented procedure.

use cablegram_dev_e2e::*;

use crate::databases::finding;

const NEW_KEY: &str = "a-newer-encryption-key-0123456789abcdef";

#[tokio::test]
async fn the_old_key_can_be_removed_once_secrets_are_re_encrypted() {
    let mut app = App::start().await;
    let (org, receiver) = (app.org().await, Receiver::ok().await);
    let webhook =
        org.webhook_with(json!({"url": receiver.url(), "headers": {"X-Token": "opaque"}})).await;
    let rotated = org.post(&webhook.path("/rotate-secret"), json!({})).await.success();

    replace_dispatcher(&mut app, &format!("{NEW_KEY},{ENCRYPTION_KEY}")).await;
    app.dispatchers[0].wait_for_log("every secret is under the newest encryption key").await;
    replace_dispatcher(&mut app, NEW_KEY).await;

    let request = receiver.wait_for_event(&org.publish(json!({})).await).await;
    assert_eq!(request.header("x-token"), "opaque");
    for secret in [SECRET, rotated["secret"].as_str().unwrap()] {
        standardwebhooks::Webhook::new(secret)
            .unwrap()
            .verify(&request.body, &request.headers)
            .unwrap();
    }
}

#[tokio::test]
async fn gateway_credentials_are_re_encrypted_too() {
    let mut app = App::start().await;
    let (org, client) = (app.org().await, app.env.ca.issue("client.test"));
    let fields = json!({
        "url": "https://hooks.example.com/",
        "oauth2": {"token_url": "https://auth.example.com/", "client_id": "a", "client_secret": "b"},
        "tls": {"client_certificate": client.certificate, "client_key": client.key},
    });
    let webhook = org.webhook_with(fields).await;
    let before = webhook.read().await;
    assert!(before["oauth2"].is_object() && before["tls"].is_object());

    replace_dispatcher(&mut app, &format!("{NEW_KEY},{ENCRYPTION_KEY}")).await;
    app.dispatchers[0].wait_for_log("every secret is under the newest encryption key").await;
    app.env.set("ENCRYPTION_KEY", NEW_KEY);
    let api = app.env.start(Program::Api).await;
    assert_eq!(webhook.at(&api.client()).read().await, before);
}

#[tokio::test]
async fn a_dispatcher_with_the_wrong_key_logs_it_and_loses_nothing() {
    let mut app = App::builder().set("ATTEMPT_TIMEOUT", "2s").start().await;
    let (org, receiver) = (app.org().await, Receiver::ok().await);
    org.webhook(&receiver.url()).await;

    replace_dispatcher(&mut app, NEW_KEY).await;
    let event = org.publish(json!({})).await;
    app.dispatchers[0].wait_for_log("ENCRYPTION_KEY").await;
    assert_eq!(receiver.count(), 0);
    assert_eq!(finding(&app.env, "encryption").await["status"], "failed");

    replace_dispatcher(&mut app, ENCRYPTION_KEY).await;
    assert_eq!(finding(&app.env, "encryption").await, Value::Null);
    org.wait_for_status(&event, "succeeded").await;
}

async fn replace_dispatcher(app: &mut App, keys: &str) {
    assert!(app.dispatchers.remove(0).terminate().await.success());
    app.env.set("ENCRYPTION_KEY", keys);
    app.add_dispatcher().await;
}
