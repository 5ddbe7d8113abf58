//! Connects to RabbitMQ, declares the queue, and reconnects with exponential backoff.

use std::time::Duration;

use anyhow::{Context, Result};
use lapin::options::QueueDeclareOptions;
use lapin::protocol::{AMQPErrorKind, AMQPSoftError};
use lapin::types::{AMQPValue, FieldTable, ShortString};
use lapin::{Channel, Connection, ConnectionProperties, DefaultConnectionBuilder, ErrorKind};
use secrecy::{ExposeSecret, SecretString};
use tokio::time::timeout;

use crate::broker::reconnection::{Reconnection, Role};
use crate::settings::{AmqpUrl, QueueType, Settings};

const REQUEST_TIMEOUT: Duration = Duration::from_secs(10);

/// Beyond these, RabbitMQ drops the oldest messages. The sweep has found their deliveries by then.
const QUEUE_LIMITS: [(&str, i32); 3] =
    [("x-max-length", 100_000), ("x-max-length-bytes", 64 << 20), ("x-message-ttl", 60_000)];

#[derive(Clone)]
pub struct QueueConfig {
    url: SecretString,
    name: ShortString,
    kind: QueueType,
}

impl QueueConfig {
    pub fn new(url: &SecretString, settings: &Settings) -> Self {
        Self { url: url.clone(), name: settings.queue.as_str().into(), kind: settings.queue_type }
    }

    /// Connects and declares the queue once.
    pub async fn check(&self) -> Result<()> {
        QueueConnection::open(self, "check").await?.close().await;
        Ok(())
    }

    fn arguments(&self) -> FieldTable {
        let mut arguments = FieldTable::default();
        arguments
            .insert("x-queue-type".into(), AMQPValue::LongString(<&str>::from(self.kind).into()));
        for (name, limit) in QUEUE_LIMITS {
            arguments.insert(name.into(), AMQPValue::LongInt(limit));
        }
        arguments
    }
}

pub(super) struct QueueConnection {
    pub amqp: Connection,
    pub channel: Channel,
    pub queue: ShortString,
}

impl QueueConnection {
    pub async fn open(queue: &QueueConfig, role: &str) -> Result<Self> {
        let url = AmqpUrl::parse(queue.url.expose_secret())?;
        let address = format!("{}:{}", url.uri.authority.host, url.uri.authority.port);
        let builder = DefaultConnectionBuilder::new()?
            .with_tls_config(url.tls_config()?)
            .with_uri(url.uri)
            .with_properties(
                ConnectionProperties::default()
                    .with_connection_name(format!("cablegram {role}").into()),
            );
        let connection = with_timeout(builder.connect())
            .await
            .with_context(|| format!("cannot connect to RabbitMQ at {address}"))?;
        let channel =
            with_timeout(declare(&connection, queue)).await.context("cannot declare the queue")?;
        Ok(Self { amqp: connection, channel, queue: queue.name.clone() })
    }

    pub async fn close(self) {
        with_timeout(self.amqp.close(200, "shutting down".into())).await.ok();
    }
}

/// Fails if RabbitMQ does not respond within [`REQUEST_TIMEOUT`].
pub(super) async fn with_timeout<T>(request: impl Future<Output = lapin::Result<T>>) -> Result<T> {
    // lapin's errors repeat their causes in their own text, so the chain is cut here.
    timeout(REQUEST_TIMEOUT, request)
        .await
        .ok()
        .context("RabbitMQ did not answer in time")?
        .map_err(|error| anyhow::anyhow!("{error}"))
}

async fn declare(connection: &Connection, queue: &QueueConfig) -> lapin::Result<Channel> {
    let channel = connection.create_channel().await?;
    let durable = QueueDeclareOptions { durable: true, ..Default::default() };
    match channel.queue_declare(queue.name.clone(), durable, queue.arguments()).await {
        Err(error) if is_declared_differently(&error) => {
            tracing::warn!(%error, "using the queue as it is; delete it to have it declared anew");
            connection.create_channel().await
        }
        declared => declared.map(|_| channel),
    }
}

fn is_declared_differently(error: &lapin::Error) -> bool {
    matches!(error.kind(), ErrorKind::ProtocolError(error) if *error.kind() == AMQPErrorKind::Soft(AMQPSoftError::PRECONDITIONFAILED))
}

/// Connects and reconnects a publisher or consumer.
pub(super) struct Connector {
    queue: QueueConfig,
    reconnection: Reconnection,
}

impl Connector {
    pub fn new(queue: QueueConfig, role: Role) -> Self {
        Self { queue, reconnection: Reconnection::new("RabbitMQ", role) }
    }

    /// Tries once, after the current backoff. A failure is logged and gives `None`.
    pub async fn connect(&mut self) -> Option<QueueConnection> {
        self.reconnection.back_off().await;
        let opened = QueueConnection::open(&self.queue, self.reconnection.role).await;
        let connection = opened.inspect_err(|error| self.record_failure(error)).ok()?;
        self.reconnection.record_success();
        Some(connection)
    }

    pub fn record_failure(&mut self, error: &anyhow::Error) {
        self.reconnection.record_failure(error);
    }
}
