//! The queue's type, and what happens when the setting and the queue disagree.

use cablegram_e2e::*;
use lapin::options::QueueDeclareOptions;
use lapin::types::{AMQPValue, FieldTable};

#[tokio::test]
async fn a_queue_declared_otherwise_is_used_as_it_is_until_it_is_deleted() {
    let env = Environment::new().await;
    let durable = QueueDeclareOptions { durable: true, ..Default::default() };
    let (_connection, channel) = env.broker().await;
    channel.queue_declare(env.name.as_str().into(), durable, FieldTable::default()).await.unwrap();

    let mut app = App::builder().set("QUEUE_TYPE", "quorum").start_in(env).await;
    crate::deliver_through_broker(&mut app).await;
    app.api.wait_for_log("using the queue as it is").await;

    app.env.delete_queue().await;
    until("the queue to be declared again", async || {
        let (_connection, channel) = app.env.broker().await;
        let passive = QueueDeclareOptions { passive: true, ..Default::default() };
        channel
            .queue_declare(app.env.name.as_str().into(), passive, FieldTable::default())
            .await
            .is_ok()
    })
    .await;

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
