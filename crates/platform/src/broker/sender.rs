//! Publishes jobs in the background, many to a message.

use std::pin::pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use futures_util::StreamExt;
use lapin::options::{BasicPublishOptions, QueueDeclareOptions};
use lapin::{BasicProperties, Event};
use tokio::sync::mpsc;
use tokio::time::sleep;
use tokio_util::sync::CancellationToken;

use super::connection::{Connector, QueueConnection, with_timeout};
use super::job::Job;
use super::tasks::TASKS;
use crate::metrics;
use crate::settings::Settings;

const MAX_BUFFER_BYTES: usize = 4 << 20;
const MAX_MESSAGE_BYTES: usize = 64 << 10;

/// Publishing to a deleted queue fails silently, so a busy sender checks for it this often.
const QUEUE_CHECK_INTERVAL: Duration = Duration::from_secs(5);

/// After shutdown begins, how long the sender waits for jobs from requests that are finishing.
const LINGER: Duration = Duration::from_millis(100);

#[derive(Clone)]
pub struct JobSender {
    jobs: mpsc::UnboundedSender<Job>,
    buffered_bytes: Arc<AtomicUsize>,
}

impl JobSender {
    /// Returns at once, whether or not RabbitMQ is there.
    pub fn start(settings: &Settings, shutdown: CancellationToken) -> Self {
        let (jobs, waiting) = mpsc::unbounded_channel();
        let buffered_bytes = Arc::<AtomicUsize>::default();
        let buffer = Buffer { jobs: waiting, bytes: Arc::clone(&buffered_bytes) };
        TASKS.spawn(run(Connector::new(settings, "publisher"), buffer, shutdown));
        Self { jobs, buffered_bytes }
    }

    /// Never waits and never fails: what does not fit the buffer is left for the sweep.
    pub fn send(&self, jobs: Vec<Job>) {
        for job in jobs {
            let size = job.size();
            let fits = self.buffered_bytes.fetch_add(size, Relaxed) < MAX_BUFFER_BYTES;
            if !fits || self.jobs.send(job).is_err() {
                self.buffered_bytes.fetch_sub(size, Relaxed);
                metrics::jobs_dropped(1);
            }
        }
    }
}

struct Buffer {
    jobs: mpsc::UnboundedReceiver<Job>,
    bytes: Arc<AtomicUsize>,
}

impl Buffer {
    /// Waits for one job, and takes with it those already waiting.
    async fn next_message(&mut self) -> Option<Vec<Job>> {
        let first = self.jobs.recv().await?;
        let mut size = first.size();
        let mut jobs = vec![first];
        while size < MAX_MESSAGE_BYTES
            && let Ok(job) = self.jobs.try_recv()
        {
            size += job.size();
            jobs.push(job);
        }
        self.bytes.fetch_sub(size, Relaxed);
        Some(jobs)
    }

    fn discard(&mut self) {
        for _ in 0..self.jobs.len() {
            let Ok(job) = self.jobs.try_recv() else { break };
            self.bytes.fetch_sub(job.size(), Relaxed);
            metrics::jobs_dropped(1);
        }
    }
}

async fn run(mut connector: Connector, mut buffer: Buffer, shutdown: CancellationToken) {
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
            jobs = buffer.next_message() => jobs,
            () = async { shutdown.cancelled().await; sleep(LINGER).await } => None,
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
