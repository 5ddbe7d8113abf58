//! Consumes jobs with backpressure: no faster than the dispatcher reads them.

use std::pin::pin;
use std::time::Duration;

use anyhow::{Context, Result};
use futures_util::StreamExt;
use lapin::options::{BasicAckOptions, BasicConsumeOptions, BasicQosOptions};
use tokio::sync::mpsc;
use tokio::time::{Instant, sleep};
use tokio_util::sync::CancellationToken;

use super::connection::{Connector, QueueConfig, QueueConnection, with_timeout};
use crate::broker::arrival;
use crate::broker::job::Job;
use crate::broker::reconnection::Role;

/// The most messages that RabbitMQ sends ahead of our acknowledgements.
const PREFETCH: u16 = 128;
/// Messages are acknowledged in batches: after this many, or after [`ACK_DELAY`].
const ACK_EVERY: u16 = 32;
const ACK_DELAY: Duration = Duration::from_millis(250);

pub async fn consume_jobs(
    queue: QueueConfig,
    jobs: mpsc::Sender<Vec<Job>>,
    shutdown: CancellationToken,
) {
    let mut connector = Connector::new(queue, Role::Consumer);
    while let Some(connected) = shutdown.run_until_cancelled(connector.connect()).await {
        let Some(connection) = connected else { continue };
        match shutdown.run_until_cancelled(forward(&connection, &jobs)).await {
            Some(Err(error)) => connector.record_failure(&error),
            // Closing requeues the unacknowledged messages for the other dispatchers.
            Some(Ok(())) | None => return connection.close().await,
        }
    }
}

/// Runs until the connection fails or nobody reads `jobs` any more.
async fn forward(connection: &QueueConnection, jobs: &mpsc::Sender<Vec<Job>>) -> Result<()> {
    let channel = &connection.channel;
    with_timeout(channel.basic_qos(PREFETCH, BasicQosOptions::default())).await?;
    let subscription = channel.basic_consume(
        connection.queue.clone(),
        "".into(),
        BasicConsumeOptions::default(),
        Default::default(),
    );
    let mut messages = with_timeout(subscription).await?;

    let mut unacknowledged = 0;
    let mut last_tag = 0;
    let mut ack_due = pin!(sleep(ACK_DELAY));
    loop {
        tokio::select! {
            message = messages.next() => {
                let message = message.context("the queue was deleted, or the connection closed")??;
                if let Some(received) = arrival::decode(&message.data) && jobs.send(received).await.is_err() {
                    return Ok(());
                }
                if unacknowledged == 0 {
                    ack_due.as_mut().reset(Instant::now() + ACK_DELAY);
                }
                unacknowledged += 1;
                last_tag = message.delivery_tag;
                if unacknowledged < ACK_EVERY {
                    continue;
                }
            }
            () = &mut ack_due, if unacknowledged > 0 => {}
        }
        with_timeout(channel.basic_ack(last_tag, BasicAckOptions { multiple: true })).await?;
        unacknowledged = 0;
    }
}
