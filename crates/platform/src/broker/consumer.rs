//! Consumes jobs with backpressure: no faster than the dispatcher reads them.

use std::pin::pin;
use std::time::Duration;

use anyhow::{Context, Result};
use futures_util::StreamExt;
use lapin::options::{BasicAckOptions, BasicConsumeOptions, BasicQosOptions};
use tokio::sync::mpsc;
use tokio::time::{Instant, sleep};
use tokio_util::sync::CancellationToken;

use super::connection::{Connector, QueueConnection, with_timeout};
use super::job::Job;
use super::tasks::TASKS;
use crate::settings::Settings;
use crate::{metrics, trace};

/// The most messages that RabbitMQ sends ahead of our acknowledgements.
const PREFETCH: u16 = 128;
/// Messages are acknowledged in batches: after this many, or after [`ACK_DELAY`].
const ACK_EVERY: u16 = 32;
const ACK_DELAY: Duration = Duration::from_millis(250);
const MESSAGES_BUFFERED: usize = 32;

/// Yields the jobs of each message, reconnecting after outages. The channel closes at shutdown.
pub fn consume(settings: &Settings, shutdown: CancellationToken) -> mpsc::Receiver<Vec<Job>> {
    let (jobs, receiver) = mpsc::channel(MESSAGES_BUFFERED);
    TASKS.spawn(run(Connector::new(settings, "consumer"), jobs, shutdown));
    receiver
}

async fn run(mut connector: Connector, jobs: mpsc::Sender<Vec<Job>>, shutdown: CancellationToken) {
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
                if let Some(received) = decode(&message.data) && jobs.send(received).await.is_err() {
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

fn decode(message: &[u8]) -> Option<Vec<Job>> {
    match Job::decode_all(message) {
        Ok(jobs) => {
            metrics::jobs_received(jobs.len());
            jobs.iter().for_each(trace_arrival);
            Some(jobs)
        }
        Err(error) => {
            tracing::warn!(%error, bytes = message.len(), "dropped a message that is not a job");
            metrics::garbage_messages(1);
            None
        }
    }
}

/// Shows in the publisher's trace when its job came out of the queue.
fn trace_arrival(job: &Job) {
    if let Some(trace_parent) = job.trace_parent.as_ref().filter(|_| trace::is_exporting()) {
        let deliveries = job.delivery_ids.len();
        let span = tracing::info_span!("job", otel.kind = "consumer", deliveries);
        trace::set_parent(&span, trace_parent);
    }
}
