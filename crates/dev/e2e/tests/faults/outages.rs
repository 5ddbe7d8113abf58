//! What keeps working while RabbitMQ or PostgreSQL is down.

use std::time::{Duration, Instant};

use cablegram_dev_e2e::*;

#[tokio::test]
async fn without_the_broker_events_arrive_within_five_seconds() {
    let mut env = Environment::new().await;
    let broker = env.proxy_broker().await;
    broker.blackhole();
    let app = App::builder().start_in(env).await;
    let org = app.org().await;
    let receiver = Receiver::ok().await;
    let webhook = org.webhook(&receiver.url()).await;

    let mut latencies = Vec::new();
    for _ in 0..7 {
        let start = Instant::now();
        latencies.push(receiver.wait_for_event(&org.publish(json!({})).await).await.at - start);
    }
    receiver.wait_for_event(&webhook.test(json!({})).await).await;

    // The median, which a stall of the machine cannot move.
    latencies.sort();
    assert!(latencies[3] < Duration::from_secs(5), "{latencies:?}");
}

#[tokio::test]
async fn pending_retries_survive_queue_deletion_and_a_dispatcher_restart() {
    let mut app = App::builder().set("RETRY_SCHEDULE", ["2s"; 100].join(",")).start().await;
    let org = app.org().await;
    let receiver = Receiver::always(500).await;
    org.webhook(&receiver.url()).await;
    let events = org.publish_many(500).await;
    receiver.wait_for_events(&events).await;

    assert!(app.dispatchers[0].terminate().await.success());
    app.env.delete_queue().await;
    receiver.set_reply(200);
    let failed = receiver.count();
    app.dispatchers[0].restart().await;

    receiver.wait_for(failed + 500).await;
    let mut retried = receiver.event_ids().split_off(failed);
    retried.sort();
    assert!(events.iter().all(|event| retried.binary_search(event).is_ok()));
}

#[tokio::test]
async fn a_result_is_held_until_postgresql_is_back() {
    let mut env = Environment::new().await;
    let database = env.proxy_database().await;
    // The lease outlasts the test, so only the held result can end the delivery.
    let mut app = App::builder().set("ATTEMPT_TIMEOUT", "5m").start_in(env).await;
    let org = app.org().await;
    let receiver = Receiver::always(Reply::ok().held()).await;
    let webhook = org.webhook(&receiver.url()).await;
    let event = org.publish(json!({})).await;
    receiver.wait_for(1).await;

    database.cut();
    receiver.release();
    let dispatcher = &mut app.dispatchers[0];
    until("the attempt to end", async || dispatcher.metric(&["attempts_total"]).await == 1.0).await;
    let ops = dispatcher.ops().await;
    until("the dispatcher to be unready", async || ops.get("/readyz").await.status == 503).await;
    let rejection = org.get(&webhook.path("")).await;
    assert_eq!((rejection.status, rejection.header("retry-after").is_some()), (503, true));
    database.restore();

    until("the API to respond", async || org.get(&webhook.path("")).await.status == 200).await;
    assert_eq!(org.wait_for_status(&event, "succeeded").await["attempt_count"], 1);
    assert_eq!(receiver.count(), 1);
}
