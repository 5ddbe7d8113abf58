//! One connection to RabbitMQ with the queue declared, and the getting of another when it fails.

use std::time::Duration;

use anyhow::{Context, Result};
use lapin::options::QueueDeclareOptions;
use lapin::protocol::{AMQPErrorKind, AMQPSoftError};
use lapin::types::{AMQPValue, FieldTable, ShortString};
use lapin::{Channel, Connection, ConnectionProperties, DefaultConnectionBuilder, ErrorKind};
use secrecy::{ExposeSecret, SecretString};
use tokio::time::{sleep, timeout};

use super::BrokerUrl;
use crate::metrics;
use crate::settings::{QueueType, Settings};

const ANSWER_TIMEOUT: Duration = Duration::from_secs(10);
const FIRST_BACKOFF: Duration = Duration::from_millis(100);
const LONGEST_BACKOFF: Duration = Duration::from_secs(2);

/// Past these the oldest messages are dropped; by then the sweep has long found their deliveries.
const QUEUE_BOUNDS: [(&str, i32); 3] =
    [("x-max-length", 100_000), ("x-max-length-bytes", 64 << 20), ("x-message-ttl", 60_000)];

/// Where the queue is.
pub(super) struct Queue {
    url: SecretString,
    name: ShortString,
    kind: QueueType,
}

impl Queue {
    pub fn new(settings: &Settings) -> Self {
        Self {
            url: settings.amqp_url.clone(),
            name: settings.queue.as_str().into(),
            kind: settings.queue_type,
        }
    }

    fn arguments(&self) -> FieldTable {
        let mut arguments = FieldTable::default();
        arguments
            .insert("x-queue-type".into(), AMQPValue::LongString(<&str>::from(self.kind).into()));
        for (name, bound) in QUEUE_BOUNDS {
            arguments.insert(name.into(), AMQPValue::LongInt(bound));
        }
        arguments
    }
}

pub(super) struct Link {
    pub connection: Connection,
    pub channel: Channel,
    pub queue: ShortString,
}

impl Link {
    pub async fn open(queue: &Queue, role: &str) -> Result<Self> {
        let url = BrokerUrl::parse(queue.url.expose_secret())?;
        let place = format!("{}:{}", url.uri.authority.host, url.uri.authority.port);
        let builder = DefaultConnectionBuilder::new()?
            .with_tls_config(url.tls_config()?)
            .with_uri(url.uri)
            .with_properties(
                ConnectionProperties::default()
                    .with_connection_name(format!("cablegram {role}").into()),
            );
        let connection = promptly(builder.connect())
            .await
            .with_context(|| format!("cannot connect to RabbitMQ at {place}"))?;
        let channel =
            promptly(declare(&connection, queue)).await.context("cannot declare the queue")?;
        Ok(Self { connection, channel, queue: queue.name.clone() })
    }

    pub async fn close(self) {
        promptly(self.connection.close(200, "shutting down".into())).await.ok();
    }
}

/// Bounds a wait on the broker.
pub(super) async fn promptly<T>(request: impl Future<Output = lapin::Result<T>>) -> Result<T> {
    // lapin's errors repeat their causes in their own text, so the chain is cut here.
    timeout(ANSWER_TIMEOUT, request)
        .await
        .ok()
        .context("RabbitMQ did not answer in time")?
        .map_err(|error| anyhow::anyhow!("{error}"))
}

async fn declare(connection: &Connection, queue: &Queue) -> lapin::Result<Channel> {
    let channel = connection.create_channel().await?;
    let durable = QueueDeclareOptions { durable: true, ..Default::default() };
    match channel.queue_declare(queue.name.clone(), durable, queue.arguments()).await {
        Err(error) if is_mismatch(&error) => {
            tracing::warn!(%error, "using the queue as it is; delete it to have it declared anew");
            connection.create_channel().await
        }
        declared => declared.map(|_| channel),
    }
}

fn is_mismatch(error: &lapin::Error) -> bool {
    matches!(error.kind(), ErrorKind::ProtocolError(error) if *error.kind() == AMQPErrorKind::Soft(AMQPSoftError::PRECONDITIONFAILED))
}

/// Opens one link after another for a publisher or consumer, and reports each outage once.
pub(super) struct Dialer {
    queue: Queue,
    role: &'static str,
    backoff: Duration,
    reported: Option<String>,
}

impl Dialer {
    pub fn new(settings: &Settings, role: &'static str) -> Self {
        metrics::broker_connected(role, false);
        Self { queue: Queue::new(settings), role, backoff: Duration::ZERO, reported: None }
    }

    /// Makes one try, after a wait that grows with each failure.
    pub async fn dial(&mut self) -> Option<Link> {
        sleep(self.backoff).await;
        let link = Link::open(&self.queue, self.role)
            .await
            .inspect_err(|error| self.failed(error))
            .ok()?;
        tracing::info!(role = self.role, "connected to RabbitMQ");
        metrics::broker_connected(self.role, true);
        (self.backoff, self.reported) = (Duration::ZERO, None);
        Some(link)
    }

    pub fn failed(&mut self, error: &anyhow::Error) {
        metrics::broker_connected(self.role, false);
        self.backoff = (self.backoff * 2).clamp(FIRST_BACKOFF, LONGEST_BACKOFF);
        let error = format!("{error:#}");
        if self.reported.as_ref() != Some(&error) {
            tracing::warn!(
                role = self.role,
                error,
                "RabbitMQ is unavailable; the sweep finds deliveries meanwhile"
            );
            self.reported = Some(error);
        }
    }
}
