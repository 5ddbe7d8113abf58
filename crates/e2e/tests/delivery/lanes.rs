//! Each webhook's lane: its window, its circuit breaker, and its neighbours' peace.

use std::time::Duration;

use cablegram_e2e::*;

use crate::{app_retrying, endless, now, of_attempts};

#[tokio::test]
async fn hanging_webhooks_do_not_hold_up_a_healthy_one() {
    // No attempt times out while the test waits, so any room must have been kept for the healthy one.
    let app = App::builder().set("ATTEMPT_TIMEOUT", "5m").set("MAX_IN_FLIGHT", 64).start().await;
    let org = app.org().await;
    let (hanging, healthy) = (Receiver::always(Reply::ok().held()).await, Receiver::ok().await);
    org.webhook(&healthy.url()).await;
    org.wait_for_status(&org.publish(json!({})).await, "succeeded").await;
    for _ in 0..40 {
        org.webhook(&hanging.url()).await;
    }

    healthy.wait_for_events(&org.publish_many(50).await).await;
    hanging.wait_for(16).await;
    healthy.wait_for_events(&org.publish_many(50).await).await;

    assert!(hanging.count() < 64, "{} requests hang", hanging.count());
}

#[tokio::test]
async fn what_does_not_fit_the_window_waits_and_spends_no_attempt() {
    let app = App::builder().set("ATTEMPT_TIMEOUT", "5m").start().await;
    let org = app.org().await;
    let receiver = Receiver::always(Reply::ok().held()).await;
    let webhook = org.webhook(&receiver.url()).await;
    let events = org.publish_many(300).await;
    receiver.wait_for(1).await;

    let test = webhook.test(json!({})).await;
    receiver.wait_for_event(&test).await;
    assert!(receiver.count() < 100, "{} requests hang", receiver.count());
    assert_eq!(org.delivery(&events[299]).await["status"], "queued");

    receiver.release();
    let health = webhook.wait_for("delivery_count", 301).await;
    assert_eq!(health["success_rate"], 1.0);
    assert_eq!(receiver.missing(&events), 0);
}

#[tokio::test]
async fn the_window_grows_for_a_slow_but_healthy_receiver() {
    let app = App::builder().set("ATTEMPT_TIMEOUT", "5m").start().await;
    let org = app.org().await;
    let receiver = Receiver::scripted(|request| match request.index {
        ..400 => Reply::ok().after(Duration::from_secs(1)),
        _ => Reply::ok().held(),
    })
    .await;
    org.webhook(&receiver.url()).await;

    org.publish_many(1000).await;

    // The last fifty are unanswered, so they are all in flight together.
    receiver.wait_for(450).await;
}

#[tokio::test]
async fn an_overloaded_receiver_is_paused_then_probed_until_it_is_back() {
    let app = app_retrying(&endless("200ms")).await;
    let org = app.org().await;
    let receiver = Receiver::always(503).await;
    let webhook = org.webhook(&receiver.url()).await;
    assert_eq!(webhook.read().await["state"], "healthy");

    let events = org.publish_many(200).await;

    let paused = webhook.wait_for("state", "paused").await;
    assert!(paused["paused_until"].as_u64().unwrap() <= now() + 61, "{paused}");
    assert!(receiver.count() < 100, "{} requests", receiver.count());

    receiver.answer(200);
    receiver.wait_for_events(&events).await;
    org.wait_for_status(&events[0], "succeeded").await;
    assert_eq!(webhook.wait_for("state", "healthy").await["paused_until"], Value::Null);
}

#[tokio::test]
async fn a_new_url_resets_the_breaker() {
    let app = app_retrying("1h").await;
    let org = app.org().await;
    let (broken, mended) = (Receiver::always(503).await, Receiver::ok().await);
    let webhook = org.webhook(&broken.url()).await;
    let events = org.publish_many(100).await;
    webhook.wait_for("state", "paused").await;

    webhook.update(json!({"url": mended.url()})).await;

    webhook.wait_for("state", "healthy").await;
    until("the waiting events", async || broken.count() + mended.count() == 100).await;
    let last = org.wait_for_status(&events[99], "succeeded").await;
    assert_eq!(of_attempts(&last, "response_status"), [200]);
}

#[tokio::test]
async fn plain_errors_do_not_pause_a_webhook() {
    let app = app_retrying("1h").await;
    let org = app.org().await;
    let receiver = Receiver::always(500).await;
    let webhook = org.webhook(&receiver.url()).await;

    org.publish_many(100).await;

    assert_eq!(webhook.wait_for("delivery_count", 100).await["state"], "healthy");
}

#[tokio::test]
async fn busy_webhooks_keep_out_neither_a_new_one_nor_one_that_has_stumbled() {
    let builder = App::builder().set("ATTEMPT_TIMEOUT", "5m").set("MAX_IN_FLIGHT", 32);
    let app = builder.set("RETRY_SCHEDULE", endless("100ms")).start().await;
    let (busy_org, org) = (app.org().await, app.org().await);
    let busy = Receiver::always(Reply::ok().after(Duration::from_millis(500))).await;
    for _ in 0..40 {
        busy_org.webhook(&busy.url()).await;
    }
    // Far more than they can take while the test waits.
    busy_org.publish_many(500).await;
    busy.wait_for(100).await;

    let stumbling = Receiver::sequence([503, 503, 200]).await;
    org.webhook(&stumbling.url()).await;

    org.wait_for_status(&org.publish(json!({})).await, "succeeded").await;
}
