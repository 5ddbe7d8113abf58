//! How work reaches dispatchers: jobs through RabbitMQ, and claims in PostgreSQL.

use cablegram_dev_e2e::*;
use lapin::options::{BasicGetOptions, BasicPublishOptions};
use lapin::{BasicProperties, Channel};

use crate::sorted;

async fn enqueue(app: &App, channel: &Channel, message: &[u8]) {
    let (queue, options) = (app.env.name.as_str().into(), BasicPublishOptions::default());
    channel
        .basic_publish("".into(), queue, options, message, BasicProperties::default())
        .await
        .unwrap();
}

async fn wait_for_metric(service: &mut Service, name: &str, at_least: f64) {
    until(name, async || service.metric(&[name]).await >= at_least).await;
}

#[tokio::test]
async fn a_job_triggers_delivery_without_the_sweep() {
    let mut app = App::builder().set("SWEEP_INTERVAL", "1h").start().await;
    wait_for_metric(&mut app.api, "broker_connected", 1.0).await;

    // Only a job can tell the dispatcher of a webhook that it has never seen.
    for _ in 0..3 {
        let org = app.org().await;
        let receiver = Receiver::ok().await;
        org.webhook(&receiver.url()).await;
        org.wait_for_status(&org.publish(json!({})).await, "succeeded").await;
    }

    wait_for_metric(&mut app.dispatchers[0], "broker_jobs_received", 3.0).await;
}

#[tokio::test]
async fn two_dispatchers_share_ten_thousand_events_and_send_each_once() {
    let mut app = App::builder().set("ATTEMPT_TIMEOUT", "1m").dispatchers(2).start().await;
    let org = app.org().await;
    let receiver = Receiver::ok().await;
    let webhook = org.webhook(&receiver.url()).await;

    let events = org.publish_many(10_000).await;

    receiver.wait_for_events(&events).await;
    webhook.wait_for("delivery_count", 10_000).await;
    for dispatcher in &mut app.dispatchers {
        assert!(dispatcher.metric(&["cablegram_attempts_total"]).await > 0.0);
        assert!(dispatcher.terminate().await.success());
    }
    assert_eq!(receiver.count(), 10_000);
    assert_eq!(sorted(receiver.event_ids()), sorted(events));
}

#[tokio::test]
async fn a_duplicate_job_sends_once_and_a_malformed_one_is_dropped() {
    let mut app = App::builder().dispatchers(0).start().await;
    wait_for_metric(&mut app.api, "broker_connected", 1.0).await;
    let org = app.org().await;
    let receiver = Receiver::ok().await;
    org.webhook(&receiver.url()).await;
    let (_connection, channel) = app.env.broker().await;
    let event = org.publish(json!({})).await;
    let job = eventually("the job", async || {
        let options = BasicGetOptions { no_ack: true };
        channel.basic_get(app.env.name.as_str().into(), options).await.unwrap()
    })
    .await;

    for message in [&job.data[..], b"\xff\xffno protobuf", &job.data, b""] {
        enqueue(&app, &channel, message).await;
    }
    app.add_dispatcher().await;
    org.wait_for_status(&event, "succeeded").await;
    enqueue(&app, &channel, &job.data).await;

    let dispatcher = &mut app.dispatchers[0];
    wait_for_metric(dispatcher, "broker_jobs_received", 3.0).await;
    let later = org.publish(json!({})).await;
    org.wait_for_status(&later, "succeeded").await;
    assert_eq!(receiver.event_ids(), [event, later]);
    assert_eq!(dispatcher.metric(&["broker_garbage_messages"]).await, 2.0);
    assert!(dispatcher.log().contains("not a job"));
}
