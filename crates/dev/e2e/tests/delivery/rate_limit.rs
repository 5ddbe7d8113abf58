//! A webhook's `rate_limit`, which all dispatchers share.

use std::time::Instant;

use cablegram_dev_e2e::*;

use crate::long_schedule;

const RATE: usize = 10;

/// Asserts that by each arrival no more had come than the rate allows since `start`.
///
/// A slow machine can bunch requests up, but it cannot make one early.
fn assert_within_rate(start: Instant, requests: &[Received]) {
    for (earlier, request) in requests.iter().enumerate() {
        let seconds = (request.at - start).as_secs_f64();
        let allowed = RATE * (seconds as usize + 1);
        assert!(earlier < allowed, "request {} came after {seconds:.2} s", earlier + 1);
    }
}

#[tokio::test]
async fn two_dispatchers_share_one_rate_limit_and_waiting_uses_no_attempt() {
    let app = App::builder().dispatchers(2).start().await;
    let org = app.org().await;
    let receiver = Receiver::ok().await;
    let webhook = org.webhook_with(json!({"url": receiver.url(), "rate_limit": RATE})).await;

    let start = Instant::now();
    for _ in 0..4 {
        org.publish_many(RATE).await;
    }

    assert_eq!(webhook.wait_for("delivery_count", 4 * RATE).await["success_rate"], 1.0);
    assert_within_rate(start, &receiver.requests());

    // At the limit, these would take far longer than the test waits.
    org.publish_many(200 * RATE).await;
    webhook.update(json!({"rate_limit": 0})).await;
    receiver.wait_for(204 * RATE).await;
}

#[tokio::test]
async fn the_rate_holds_through_retries_a_kill_and_a_broker_outage() {
    let mut env = Environment::new().await;
    let broker = env.proxy_broker().await;
    let builder =
        App::builder().set("ATTEMPT_TIMEOUT", "2s").set("RETRY_SCHEDULE", long_schedule("100ms"));
    let mut app = builder.dispatchers(2).start_in(env).await;
    let org = app.org().await;
    let fail_every_third = |request: &Received| Reply::status([500, 200, 200][request.index % 3]);
    let receiver = Receiver::scripted(fail_every_third).await;
    org.webhook_with(json!({"url": receiver.url(), "rate_limit": RATE})).await;

    let start = Instant::now();
    let mut events = org.publish_many(3 * RATE).await;
    receiver.wait_for(RATE).await;
    app.dispatchers[0].restart().await;
    broker.cut();
    events.extend(org.publish_many(2 * RATE).await);

    for event in &events {
        org.wait_for_status(event, "succeeded").await;
    }
    assert_within_rate(start, &receiver.requests());
}

#[tokio::test]
async fn a_limited_webhook_does_not_wait_for_sweeps() {
    let app = App::builder().set("SWEEP_INTERVAL", "1h").start().await;
    let (org, receiver) = (app.org().await, Receiver::ok().await);
    org.webhook_with(json!({"url": receiver.url(), "rate_limit": RATE})).await;

    receiver.wait_for_events(&org.publish_many(4 * RATE).await).await;
}

#[tokio::test]
async fn manual_retries_take_the_next_slots_ahead_of_the_backlog() {
    const RETRIES: usize = 3 * RATE;
    let app = App::builder().start().await;
    let (org, receiver) = (app.org().await, Receiver::ok().await);
    let webhook = org.webhook(&receiver.url()).await;
    let mut deliveries = Vec::new();
    let retried = org.publish_many(RETRIES).await;
    for event in &retried {
        deliveries.push(org.wait_for_status(event, "succeeded").await);
    }
    webhook.update(json!({"rate_limit": RATE})).await;

    let start = Instant::now();
    // At the limit, these would take far longer than the test waits.
    org.publish_many(200 * RATE).await;
    for delivery in &deliveries {
        webhook.retry(delivery).await;
    }

    for event in &retried {
        org.wait_for_attempts(event, 2).await;
    }
    assert_within_rate(start, &receiver.requests()[RETRIES..]);
}
