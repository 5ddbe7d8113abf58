//! Each webhook's lane: its concurrency window, its circuit breaker, and isolation from other webhooks.

use std::time::Duration;

use cablegram_dev_e2e::*;

use crate::{app_with_retry_schedule, attempt_field, long_schedule, now};

#[tokio::test]
async fn hanging_webhooks_do_not_block_a_healthy_one() {
    // No attempt times out while the test waits, so the healthy one must have reserved capacity.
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
async fn deliveries_beyond_the_window_wait_without_using_an_attempt() {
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

    // The last fifty get no response, so they are all in flight together.
    receiver.wait_for(450).await;
}

#[tokio::test]
async fn an_overloaded_receiver_is_paused_then_probed_until_it_recovers() {
    let app = app_with_retry_schedule(&long_schedule("200ms")).await;
    let org = app.org().await;
    let receiver = Receiver::always(503).await;
    let webhook = org.webhook(&receiver.url()).await;
    assert_eq!(webhook.read().await["state"], "healthy");

    let events = org.publish_many(200).await;

    let paused = webhook.wait_for("state", "paused").await;
    assert!(paused["paused_until"].as_u64().unwrap() <= now() + 61, "{paused}");
    assert!(receiver.count() < 100, "{} requests", receiver.count());

    receiver.set_reply(200);
    receiver.wait_for_events(&events).await;
    org.wait_for_status(&events[0], "succeeded").await;
    assert_eq!(webhook.wait_for("state", "healthy").await["paused_until"], Value::Null);
}

#[tokio::test]
async fn a_new_url_resets_the_breaker() {
    let app = app_with_retry_schedule("1h").await;
    let org = app.org().await;
    let (broken, working) = (Receiver::always(503).await, Receiver::ok().await);
    let webhook = org.webhook(&broken.url()).await;
    org.publish_many(100).await;
    webhook.wait_for("state", "paused").await;

    webhook.update(json!({"url": working.url()})).await;

    webhook.wait_for("state", "healthy").await;
    until("the waiting events", async || broken.count() + working.count() == 100).await;
    // Any one event may have gone to the old URL, as a probe.
    let waited = org.wait_for_status(&working.event_ids()[0], "succeeded").await;
    assert_eq!(attempt_field(&waited, "response_status"), [200]);
}

#[tokio::test]
async fn plain_errors_do_not_pause_a_webhook() {
    let app = app_with_retry_schedule("1h").await;
    let org = app.org().await;
    let receiver = Receiver::always(500).await;
    let webhook = org.webhook(&receiver.url()).await;

    org.publish_many(100).await;

    assert_eq!(webhook.wait_for("delivery_count", 100).await["state"], "healthy");
}

#[tokio::test]
async fn busy_webhooks_do_not_starve_a_new_or_briefly_failing_one() {
    let builder = App::builder().set("ATTEMPT_TIMEOUT", "5m").set("MAX_IN_FLIGHT", 32);
    let app = builder.set("RETRY_SCHEDULE", long_schedule("100ms")).start().await;
    let (busy_org, org) = (app.org().await, app.org().await);
    let busy = Receiver::always(Reply::ok().after(Duration::from_millis(500))).await;
    for _ in 0..40 {
        busy_org.webhook(&busy.url()).await;
    }
    // Far more than they can take while the test waits.
    busy_org.publish_many(500).await;
    busy.wait_for(100).await;

    let flaky = Receiver::sequence([503, 503, 200]).await;
    org.webhook(&flaky.url()).await;

    org.wait_for_status(&org.publish(json!({})).await, "succeeded").await;
}

#[tokio::test]
async fn events_that_the_receiver_always_rejects_do_not_hold_up_a_good_one() {
    let app = app_with_retry_schedule(&long_schedule("200ms")).await;
    for rejected in [15, 60] {
        let org = app.org().await;
        let receiver = Receiver::scripted(|request| match request.json()["data"]["good"] {
            Value::Null => Reply::status(502),
            _ => Reply::ok(),
        })
        .await;
        let webhook = org.webhook(&receiver.url()).await;
        org.publish_many(rejected).await;
        webhook.wait_for("state", "paused").await;

        // Probing with the oldest would take minutes to get to it.
        let good = org.publish(json!({"good": true})).await;

        assert_eq!(org.wait_for_status(&good, "succeeded").await["attempt_count"], 1);
    }
}
