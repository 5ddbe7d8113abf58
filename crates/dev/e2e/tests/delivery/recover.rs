//! Sending again what a webhook missed.

use std::time::Duration;

use cablegram_dev_e2e::*;

use crate::{app_with_retry_schedule, long_schedule, now, sorted};

async fn recover(org: &Org, webhook: &Webhook, range: Value) {
    org.post(&webhook.path("/recover"), range).await.expect(202);
}

#[tokio::test]
async fn recover_sends_what_failed_or_was_missed_and_nothing_else() {
    let mut app = app_with_retry_schedule("none").await;
    let org = app.org().await;
    let since = now() - 60;
    let (receiver, other_receiver) = (Receiver::ok().await, Receiver::ok().await);
    let before_it_existed = org.publish(json!({})).await;
    let filter = json!({"data": {"unwanted": {"$exist": false}}});
    let webhook = org.webhook_with(json!({"url": receiver.url(), "filter": filter})).await;
    let other =
        org.webhook_with(json!({"url": other_receiver.url(), "events": ["Vendor.Updated"]})).await;
    org.wait_for_status(&org.publish(json!({})).await, "succeeded").await;
    receiver.set_reply(500);
    let exhausted = org.publish(json!({})).await;
    org.wait_for_status(&exhausted, "exhausted").await;
    org.wait_for_status(&webhook.test(json!({"event_type": EVENT_TYPE})).await, "failed").await;
    org.publish_with(json!({"webhook_id": other.id})).await;
    org.publish_with(json!({"event_type": "Vendor.Updated"})).await;
    org.publish(json!({"unwanted": true})).await;
    webhook.update(json!({"enabled": false})).await;
    let while_disabled = org.publish(json!({})).await;
    webhook.update(json!({"enabled": true})).await;
    receiver.set_reply(200);
    let sent_before = receiver.count();

    recover(&org, &webhook, json!({"since": since - 3600, "until": since})).await;
    recover(&org, &webhook, json!({"since": since})).await;
    recover(&org, &webhook, json!({"since": since})).await;

    let missed = vec![before_it_existed, exhausted, while_disabled];
    webhook.wait_for("delivery_count", sent_before + missed.len()).await;
    for event in &missed {
        org.wait_for_status(event, "succeeded").await;
    }
    assert!(app.dispatchers[0].terminate().await.success());
    assert_eq!(sorted(receiver.event_ids().split_off(sent_before)), sorted(missed));
}

#[tokio::test]
async fn a_recovery_survives_both_services_being_killed() {
    let builder = App::builder().set("ATTEMPT_TIMEOUT", "2s");
    let mut app = builder.set("RETRY_SCHEDULE", long_schedule("200ms")).start().await;
    let org = app.org().await;
    let missed = org.publish_many(2500).await;
    let receiver = Receiver::always(Reply::ok().held()).await;
    let webhook = org.webhook(&receiver.url()).await;
    recover(&org, &webhook, json!({"since": now() - 600})).await;
    receiver.wait_for(1).await;

    app.dispatchers[0].kill().await;
    app.api.restart().await;
    receiver.release();
    app.dispatchers[0].restart().await;

    receiver.wait_for_events(&missed).await;
}

#[tokio::test]
async fn live_events_do_not_wait_for_the_end_of_a_recovery() {
    let app = App::start().await;
    let org = app.org().await;
    let missed = org.publish_many(5000).await;
    let receiver = Receiver::ok().await;
    let webhook = org.webhook_with(json!({"url": receiver.url(), "rate_limit": 200})).await;
    recover(&org, &webhook, json!({"since": now() - 600})).await;
    receiver.wait_for(200).await;

    let live = receiver.wait_for_event(&org.publish(json!({})).await).await;

    assert!(live.index < missed.len(), "it came after {} others", live.index);
}

#[tokio::test]
async fn requests_in_flight_do_not_block_a_recovery() {
    let app = App::builder().set("ATTEMPT_TIMEOUT", "5m").start().await;
    let org = app.org().await;
    let missed = org.publish(json!({})).await;
    // The slow responses widen the window, which then has room for all that hang.
    let receiver = Receiver::scripted(|request| match request.index {
        300..360 => Reply::ok().held(),
        _ => Reply::ok().after(Duration::from_secs(1)),
    })
    .await;
    let webhook = org.webhook(&receiver.url()).await;
    let live = org.publish_many(360).await;
    receiver.wait_for_events(&live).await;

    recover(&org, &webhook, json!({"since": now() - 600})).await;

    let is_queued = async || !org.event(&missed).await["deliveries"][0].is_null();
    until("the missed event to get a delivery", is_queued).await;
}

#[tokio::test]
async fn a_webhook_has_at_most_ten_recoveries_under_way() {
    let app = App::builder().dispatchers(0).start().await;
    let org = app.org().await;
    let pull = async || org.webhook_with(json!({"pull": true})).await;
    let (webhook, other, range) = (pull().await, pull().await, json!({"since": now() - 60}));
    for _ in 0..10 {
        recover(&org, &webhook, range.clone()).await;
    }

    let refusal = org.post(&webhook.path("/recover"), range.clone()).await;
    assert!(refusal.expect_error(429, "rate_limited").contains("limit of 10 recoveries"));
    recover(&org, &other, range).await;
}

#[tokio::test]
async fn a_recovery_that_keeps_failing_holds_up_no_other() {
    let mut app = App::builder().dispatchers(0).set("DATABASE_TIMEOUT", "3s").start().await;
    let (stuck, other, receiver) = (app.org().await, app.org().await, Receiver::ok().await);
    stuck.publish(json!({})).await;
    let lock = app.env.sql().await;
    lock.batch_execute("BEGIN; SELECT FROM events FOR UPDATE").await.unwrap();
    let missed = other.publish(json!({})).await;
    for org in [&stuck, &other] {
        recover(org, &org.webhook(&receiver.url()).await, json!({"since": now() - 600})).await;
    }

    app.add_dispatcher().await;

    receiver.wait_for_event(&missed).await;
}
