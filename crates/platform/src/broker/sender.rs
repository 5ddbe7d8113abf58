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

use super::link::{Dialer, Link, promptly};
use super::{Job, TASKS};
use crate::metrics;
use crate::settings::Settings;

const BUFFER_BYTES: usize = 4 << 20;
const MESSAGE_BYTES: usize = 64 << 10;

/// Publishing to a deleted queue fails silently, so a busy sender looks for it this often.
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
        TASKS.spawn(run(Dialer::new(settings, "publisher"), buffer, shutdown));
        Self { jobs, buffered_bytes }
    }

    /// Never waits and never fails: what does not fit the buffer is left for the sweep.
    pub fn send(&self, jobs: Vec<Job>) {
        for job in jobs {
            let size = job.size();
            let fits = self.buffered_bytes.fetch_add(size, Relaxed) < BUFFER_BYTES;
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
        while size < MESSAGE_BYTES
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

async fn run(mut dialer: Dialer, mut buffer: Buffer, shutdown: CancellationToken) {
    while let Some(dialed) = shutdown.run_until_cancelled(dialer.dial()).await {
        let Some(link) = dialed else {
            buffer.discard();
            continue;
        };
        match publish_until_done(&link, &mut buffer, &shutdown).await {
            Ok(()) => return link.close().await,
            Err(error) => dialer.failed(&error),
        }
    }
}

async fn publish_until_done(
    link: &Link,
    buffer: &mut Buffer,
    shutdown: &CancellationToken,
) -> Result<()> {
    let mut events = pin!(link.connection.events_listener());
    let mut queue_seen = Instant::now();
    loop {
        let jobs = tokio::select! {
            biased;
            event = events.next() => {
                note(event.context("the connection closed")?)?;
                continue;
            }
            jobs = buffer.next_message() => jobs,
            () = async { shutdown.cancelled().await; sleep(LINGER).await } => None,
        };
        let Some(jobs) = jobs else { return Ok(()) };
        let mut outcome = publish(link, jobs).await;
        if outcome.is_ok() && queue_seen.elapsed() > QUEUE_CHECK_INTERVAL && !is_blocked(link) {
            outcome = check_queue(link).await;
            queue_seen = Instant::now();
        }
        // Under an alarm a new connection would be blocked too, so this one is kept.
        if !is_blocked(link) {
            outcome?;
        }
    }
}

async fn publish(link: &Link, jobs: Vec<Job>) -> Result<()> {
    let count = jobs.len();
    if is_blocked(link) {
        metrics::jobs_dropped(count);
        return Ok(());
    }
    let body = Job::encode_all(jobs);
    let (options, properties) = (BasicPublishOptions::default(), BasicProperties::default());
    let outcome = promptly(link.channel.basic_publish(
        "".into(),
        link.queue.clone(),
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

/// Fails if the queue is gone; the next link then declares it.
async fn check_queue(link: &Link) -> Result<()> {
    let passive = QueueDeclareOptions { passive: true, ..Default::default() };
    promptly(link.channel.queue_declare(link.queue.clone(), passive, Default::default()))
        .await
        .map(drop)
}

fn is_blocked(link: &Link) -> bool {
    link.connection.status().blocked() && link.connection.status().connected()
}

fn note(event: Event) -> Result<()> {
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
