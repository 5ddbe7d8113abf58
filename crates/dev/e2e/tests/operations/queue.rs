//! Declaring the queue, and noticing that it or the broker is gone.

use cablegram_dev_e2e::*;
use lapin::options::QueueDeclareOptions;
use lapin::types::{AMQPValue, FieldTable};

#[tokio::test]
async fn a_queue_with_other_arguments_is_used_unchanged_until_it_is_deleted() {
    let env = Environment::new().await;
    let durable = QueueDeclareOptions { durable: true, ..Default::default() };
    let (_connection, channel) = env.broker().await;
    channel.queue_declare(env.name.as_str().into(), durable, FieldTable::default()).await.unwrap();

    let mut app = App::builder().set("QUEUE_TYPE", "quorum").start_in(env).await;
    crate::deliver_through_broker(&mut app).await;
    app.api.wait_for_log("using the queue as it is").await;

    app.env.delete_queue().await;
    until("the queue to be declared again", async || queue_exists(&app.env).await).await;

    // RabbitMQ accepts a second declaration only if it matches the first in every argument.
    let mut arguments = FieldTable::default();
    arguments.insert("x-queue-type".into(), AMQPValue::LongString("quorum".into()));
    for (name, bound) in
        [("x-max-length", 100_000), ("x-max-length-bytes", 64 << 20), ("x-message-ttl", 60_000)]
    {
        arguments.insert(name.into(), AMQPValue::LongInt(bound));
    }
    channel.queue_declare(app.env.name.as_str().into(), durable, arguments).await.unwrap();
}

#[tokio::test]
async fn the_api_alone_declares_a_deleted_queue_again() {
    let mut app = App::builder().dispatchers(0).start().await;
    let (org, receiver) = (app.org().await, Receiver::ok().await);
    org.webhook(&receiver.url()).await;
    crate::wait_for_metric(&mut app.api, &["cablegram_broker_connected"]).await;

    app.env.delete_queue().await;
    until("the queue to be declared again", async || {
        org.publish(json!({})).await;
        queue_exists(&app.env).await
    })
    .await;
}

#[tokio::test]
async fn an_unresponsive_broker_shows_in_the_metrics_and_not_in_readiness() {
    let mut env = Environment::new().await;
    env.set("AMQP_URL", format!("{}?heartbeat=2", env.amqp_url));
    let broker = env.proxy_broker().await;
    let mut app = App::builder().start_in(env).await;
    crate::wait_for_broker(&mut app).await;

    broker.blackhole();
    for service in [&mut app.api, &mut app.dispatchers[0]] {
        until("the connection to be marked as lost", async || {
            service.metric(&["cablegram_broker_connected"]).await == 0.0
        })
        .await;
        service.ready().await;
    }
    broker.restore();
    crate::deliver_through_broker(&mut app).await;
}

async fn queue_exists(env: &Environment) -> bool {
    let (_connection, channel) = env.broker().await;
    let passive = QueueDeclareOptions { passive: true, ..Default::default() };
    channel.queue_declare(env.name.as_str().into(), passive, FieldTable::default()).await.is_ok()
}
