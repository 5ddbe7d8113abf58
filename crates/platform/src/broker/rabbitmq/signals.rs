//! Carries pull signals to a temporary queue for each API replica.

use anyhow::{Context, Result};
use futures_util::StreamExt;
use lapin::options::{BasicConsumeOptions, QueueDeclareOptions};
use lapin::types::ShortString;
use uuid::Uuid;

use super::connection::{QueueConfig, QueueConnection, with_timeout};
use crate::broker::pull_signals::Exchange;

/// Every virtual host has it. It copies a message to each queue that is bound with its key.
const EXCHANGE: &str = "amq.direct";

/// Runs until the connection fails or the exchange has closed.
pub(in crate::broker) async fn exchange_signals(
    config: &QueueConfig,
    exchange: &mut Exchange,
) -> Result<()> {
    let connection = QueueConnection::open(config, "pull signals").await?;
    let (channel, own_id) = (&connection.channel, Uuid::now_v7());
    let key = ShortString::try_new(format!("{}.pulls", connection.queue))?;
    let queue = ShortString::try_new(format!("{key}.{}", own_id.simple()))?;
    let exclusive = QueueDeclareOptions { exclusive: true, ..Default::default() };
    with_timeout(channel.queue_declare(queue.clone(), exclusive, Default::default())).await?;
    let (options, arguments) = Default::default();
    with_timeout(channel.queue_bind(
        queue.clone(),
        EXCHANGE.into(),
        key.clone(),
        options,
        arguments,
    ))
    .await?;
    let options = BasicConsumeOptions { no_ack: true, ..Default::default() };
    let mut incoming =
        with_timeout(channel.basic_consume(queue, "".into(), options, Default::default())).await?;
    tracing::info!("long polls get signals from other replicas");

    loop {
        tokio::select! {
            message = incoming.next() => exchange.receive(&message.context("the connection closed")??.data),
            messages = exchange.next_messages() => {
                let Some(messages) = messages else { return Ok(()) };
                for body in messages {
                    let (options, properties) = Default::default();
                    with_timeout(channel.basic_publish(EXCHANGE.into(), key.clone(), options, &body, properties))
                        .await?;
                }
            }
        }
    }
}
