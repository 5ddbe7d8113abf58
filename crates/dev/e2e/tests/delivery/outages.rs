//! A webhook is reported and disabled only on evidence that its receiver is down.

use std::time::{Duration, Instant};

use cablegram_dev_e2e::*;

use crate::long_schedule;

const DISABLE_AFTER: Duration = Duration::from_secs(3);

async fn app_with(schedule: &str) -> App {
    let builder = App::builder().set("DISABLE_AFTER", format!("{}s", DISABLE_AFTER.as_secs()));
    builder.set("RETRY_SCHEDULE", schedule).start().await
}

/// Rejects the events numbered below `count` by `publish_many`, and takes all others.
async fn rejecting_the_first(count: u64) -> Receiver {
    Receiver::scripted(move |request| {
        let is_rejected = request.json()["data"]["n"].as_u64().is_some_and(|n| n < count);
        Reply::status(if is_rejected { 500 } else { 200 })
    })
    .await
}

#[tokio::test]
async fn two_failures_far_apart_are_not_one_outage() {
    let app = App::builder().set("RETRY_SCHEDULE", "100ms,1h").start().await;
    let (org, sql) = (app.org().await, app.env.sql().await);
    let receiver = Receiver::always(500).await;
    let webhook = org.webhook(&receiver.url()).await;
    org.wait_for_attempts(&org.publish(json!({})).await, 2).await;
    let a_week_passes = "UPDATE webhook_counters SET failing_since = failing_since - interval '7d',
                                                     failing_until = failing_until - interval '7d'";
    sql.batch_execute(a_week_passes).await.unwrap();

    let later = org.publish(json!({})).await;
    org.wait_for_attempts(&later, 2).await;

    // Once another webhook has been judged dead, this one has been judged too.
    let dead = app.org().await.webhook_with(json!({"pull": true})).await;
    let abandon = "UPDATE webhook_lanes SET last_pulled_at = last_pulled_at - interval '7d'";
    sql.batch_execute(abandon).await.unwrap();
    dead.wait_for("enabled", false).await;
    assert_eq!(webhook.read().await["enabled"], true);
    assert_eq!(org.delivery(&later).await["status"], "retrying");
}

#[tokio::test]
async fn an_ordered_webhook_that_rejects_two_events_gets_the_rest() {
    let app = app_with("1s,1s").await;
    let (org, receiver) = (app.org().await, rejecting_the_first(2).await);
    let webhook = org.webhook_with(json!({"url": receiver.url(), "ordered": true})).await;

    let events = org.publish_many(5).await;

    org.wait_for_status(&events[4], "succeeded").await;
    assert_eq!(webhook.read().await["enabled"], true);
    let mut arrivals = receiver.event_ids();
    arrivals.dedup();
    assert_eq!(arrivals, events);
}

#[tokio::test]
async fn an_event_that_blocks_an_ordered_webhook_for_too_long_gives_way() {
    let app = app_with(&long_schedule("500ms")).await;
    let (org, receiver) = (app.org().await, rejecting_the_first(1).await);
    let webhook = org.webhook_with(json!({"url": receiver.url(), "ordered": true})).await;
    let started = Instant::now();

    let events = org.publish_many(2).await;

    org.wait_for_status(&events[1], "succeeded").await;
    assert!(started.elapsed() > DISABLE_AFTER * 2);
    assert_eq!(org.delivery(&events[0]).await["status"], "exhausted");
    assert_eq!(webhook.read().await["enabled"], true);
}

#[tokio::test]
async fn a_dead_ordered_webhook_is_disabled_once_twenty_events_have_failed() {
    let app = app_with(&long_schedule("200ms")).await;
    let (org, receiver) = (app.org().await, Receiver::always(500).await);
    let webhook = org.webhook_with(json!({"url": receiver.url(), "ordered": true})).await;

    let events = org.publish_many(30).await;

    // In two stages, as each wait has a deadline.
    receiver.wait_for_event(&events[10]).await;
    assert_eq!(webhook.wait_for("enabled", false).await["disabled_reason"], "failing");
    let mut tried = receiver.event_ids();
    tried.dedup();
    assert_eq!(tried, events[..20]);
    org.wait_for_status(&events[29], "cancelled").await;
}
