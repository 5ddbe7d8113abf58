//! Ordered webhooks: one request at a time, in the order committed, across dispatchers.

use std::time::Duration;

use cablegram_dev_e2e::*;

use crate::{long_schedule, now};

const RESPONSE_TIME: Duration = Duration::from_millis(10);

async fn ordered_webhook(org: &Org, receiver: &Receiver) -> Webhook {
    org.webhook_with(json!({"url": receiver.url(), "ordered": true})).await
}

#[tokio::test]
async fn order_holds_through_retries_a_kill_and_a_broker_outage() {
    let mut env = Environment::new().await;
    let broker = env.proxy_broker().await;
    let builder =
        App::builder().set("ATTEMPT_TIMEOUT", "2s").set("RETRY_SCHEDULE", long_schedule("100ms"));
    let mut app = builder.dispatchers(2).start_in(env).await;
    let replica = app.env.start(Program::Api).await;
    let org = app.org().await;
    let org_on_replica = Org { client: replica.client().with_key(&org.key), ..org.clone() };
    let receiver = Receiver::scripted(|request| match request.index {
        30 => Reply::ok().held(),
        index if index % 17 == 3 => Reply::status(500).after(RESPONSE_TIME),
        _ => Reply::ok().after(RESPONSE_TIME),
    })
    .await;
    ordered_webhook(&org, &receiver).await;

    let mut events = org.publish_many(40).await;
    receiver.wait_for(31).await;
    for dispatcher in &mut app.dispatchers {
        dispatcher.restart().await;
    }
    broker.cut();
    for publisher in [&org, &org_on_replica].repeat(10) {
        events.push(publisher.publish(json!({})).await);
    }
    receiver.wait_for_events(&events).await;
    broker.restore();
    events.extend(org_on_replica.publish_many(20).await);
    receiver.wait_for_events(&events).await;

    let mut arrivals = receiver.event_ids();
    arrivals.dedup();
    assert_eq!(arrivals, events);
    for pair in receiver.requests().windows(2) {
        assert!(pair[1].at - pair[0].at >= RESPONSE_TIME, "request {} overlapped", pair[1].index);
    }
}

#[tokio::test]
async fn a_kill_in_the_middle_of_a_run_repeats_only_the_request_in_flight() {
    let builder =
        App::builder().set("ATTEMPT_TIMEOUT", "2s").set("RETRY_SCHEDULE", long_schedule("100ms"));
    let mut app = builder.dispatchers(2).start().await;
    let org = app.org().await;
    let receiver = Receiver::scripted(|request| match request.index {
        150 => Reply::ok().held(),
        index if index % 70 == 40 => Reply::status(500),
        _ => Reply::ok(),
    })
    .await;
    ordered_webhook(&org, &receiver).await;

    let events = org.publish_many(300).await;
    receiver.wait_for(151).await;
    for dispatcher in &mut app.dispatchers {
        dispatcher.restart().await;
    }
    receiver.wait_for_events(&events).await;

    let mut arrivals = receiver.event_ids();
    arrivals.dedup();
    assert_eq!(arrivals, events);
}

#[tokio::test]
async fn concurrent_publishers_each_keep_their_order() {
    let app = App::builder().dispatchers(2).start().await;
    let org = app.org().await;
    let receiver = Receiver::ok().await;
    ordered_webhook(&org, &receiver).await;

    let publish_sequentially = async |_| {
        let mut events = Vec::new();
        for _ in 0..15 {
            events.push(org.publish(json!({})).await);
        }
        events
    };
    for events in futures_util::future::join_all((0..6).map(publish_sequentially)).await {
        receiver.wait_for_events(&events).await;
        let mut arrivals = receiver.event_ids();
        arrivals.retain(|id| events.contains(id));
        assert_eq!(arrivals, events);
    }
}

#[tokio::test]
async fn a_retrying_delivery_blocks_later_ones_until_it_ends() {
    let app = App::builder().set("RETRY_SCHEDULE", "500ms,500ms").dispatchers(2).start().await;
    let org = app.org().await;
    let receiver = Receiver::sequence([500, 500, 500, 200]).await;
    ordered_webhook(&org, &receiver).await;

    let events = org.publish_many(2).await;

    org.wait_for_status(&events[1], "succeeded").await;
    assert_eq!(org.delivery(&events[0]).await["status"], "exhausted");
    assert_eq!(receiver.event_ids(), [0, 0, 0, 1].map(|n| events[n].as_str()));
}

#[tokio::test]
async fn a_scheduled_event_does_not_block_later_ones() {
    let app = App::start().await;
    let org = app.org().await;
    let receiver = Receiver::ok().await;
    ordered_webhook(&org, &receiver).await;

    org.publish_with(json!({"deliver_at": now() + 3600})).await;
    let soon = org.publish_with(json!({"deliver_at": now() + 2})).await;
    let live = org.publish(json!({})).await;

    receiver.wait_for_events(&[live, soon]).await;
    assert_eq!(receiver.count(), 2);
}

#[tokio::test]
async fn events_scheduled_for_the_same_time_keep_their_commit_order() {
    let app = App::builder().dispatchers(0).start().await;
    let org = app.org().await;
    ordered_webhook(&org, &Receiver::ok().await).await;
    let scheduled = json!({"deliver_at": now() + 3600});
    for _ in 0..3 {
        org.publish_with(scheduled.clone()).await;
    }

    let positions = "SELECT array_agg(date_part('microseconds', due_at)::int % 1000000 ORDER BY event_id) FROM queue";
    let positions: Vec<i32> = app.env.sql().await.query_one(positions, &[]).await.unwrap().get(0);
    assert_eq!(positions, [0, 1, 2]);
}
