//! Publishes jobs in the background, many to a message.

use std::pin::pin;
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use futures_util::StreamExt;
use lapin::options::{BasicPublishOptions, QueueDeclareOptions};
use lapin::{BasicProperties, Event};
use tokio_util::sync::CancellationToken;

use super::connection::{Connector, QueueConfig, QueueConnection, with_timeout};
use crate::broker::buffer::Buffer;
use crate::broker::job::Job;
use crate::broker::reconnection::Role;
use crate::metrics;

/// Publishing to a deleted queue fails silently, so a busy sender checks for it this often.
const QUEUE_CHECK_INTERVAL: Duration = Duration::from_secs(5);

pub(in crate::broker) async fn publish_jobs(
    queue: QueueConfig,
    mut buffer: Buffer,
    shutdown: CancellationToken,
) {
    let mut connector = Connector::new(queue, Role::Publisher);
    while let Some(connected) = shutdown.run_until_cancelled(connector.connect()).await {
        let Some(connection) = connected else {
            buffer.discard();
            continue;
        };
        match publish_until_done(&connection, &mut buffer, &shutdown).await {
            Ok(()) => return connection.close().await,
            Err(error) => connector.record_failure(&error),
        }
    }
}

async fn publish_until_done(
    connection: &QueueConnection,
    buffer: &mut Buffer,
    shutdown: &CancellationToken,
) -> Result<()> {
    let mut events = pin!(connection.amqp.events_listener());
    let mut last_queue_check = Instant::now();
    loop {
        let jobs = tokio::select! {
            biased;
            event = events.next() => {
                handle_event(event.context("the connection closed")?)?;
                continue;
            }
            jobs = buffer.next_message(shutdown) => jobs,
        };
        let Some(jobs) = jobs else { return Ok(()) };
        let mut outcome = publish(connection, jobs).await;
        if outcome.is_ok()
            && last_queue_check.elapsed() > QUEUE_CHECK_INTERVAL
            && !is_blocked(connection)
        {
            outcome = check_queue(connection).await;
            last_queue_check = Instant::now();
        }
        // During a memory or disk alarm a new connection would be blocked too, so keep this one.
        if !is_blocked(connection) {
            outcome?;
        }
    }
}

async fn publish(connection: &QueueConnection, jobs: Vec<Job>) -> Result<()> {
    let count = jobs.len();
    if is_blocked(connection) {
        metrics::jobs_dropped(count);
        return Ok(());
    }
    let body = Job::encode_all(jobs);
    let (options, properties) = (BasicPublishOptions::default(), BasicProperties::default());
    let outcome = with_timeout(connection.channel.basic_publish(
        "".into(),
        connection.queue.clone(),
        options,
        &body,
        properties,
    ))
    .await;
    match outcome {
        Ok(_) => metrics::jobs_published(count),
        Err(_) => metrics::jobs_dropped(count),
    }
    outcome.map(drop)
}

/// Fails if the queue is gone; the next connection then declares it.
async fn check_queue(connection: &QueueConnection) -> Result<()> {
    let passive = QueueDeclareOptions { passive: true, ..Default::default() };
    with_timeout(connection.channel.queue_declare(
        connection.queue.clone(),
        passive,
        Default::default(),
    ))
    .await
    .map(drop)
}

fn is_blocked(connection: &QueueConnection) -> bool {
    connection.amqp.status().blocked() && connection.amqp.status().connected()
}

fn handle_event(event: Event) -> Result<()> {
    match event {
        Event::Error(error) => anyhow::bail!("{error}"),
        Event::ConnectionBlocked(reason) => tracing::warn!(
            reason,
            "RabbitMQ blocks publishing; the sweep finds deliveries meanwhile"
        ),
        Event::ConnectionUnblocked => tracing::info!("RabbitMQ takes jobs again"),
        _ => {}
    }
    Ok(())
}
