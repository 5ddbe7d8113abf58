//! Replacing `ENCRYPTION_KEY`, as the manual says to.

use cablegram_e2e::*;

const NEW_KEY: &str = "a-newer-encryption-key-0123456789abcdef";

#[tokio::test]
async fn once_secrets_are_sealed_anew_the_old_key_can_go() {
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
async fn a_dispatcher_with_the_wrong_key_says_so_and_loses_nothing() {
    let mut app = App::builder().set("ATTEMPT_TIMEOUT", "2s").start().await;
    let (org, receiver) = (app.org().await, Receiver::ok().await);
    org.webhook(&receiver.url()).await;

    replace_dispatcher(&mut app, NEW_KEY).await;
    let event = org.publish(json!({})).await;
    app.dispatchers[0].wait_for_log("ENCRYPTION_KEY").await;
    assert_eq!(receiver.count(), 0);

    replace_dispatcher(&mut app, ENCRYPTION_KEY).await;
    org.wait_for_status(&event, "succeeded").await;
}

async fn replace_dispatcher(app: &mut App, keys: &str) {
    assert!(app.dispatchers.remove(0).terminate().await.success());
    app.env.set("ENCRYPTION_KEY", keys);
    app.add_dispatcher().await;
}
