//! Tells the other API replicas which pull webhooks have something new, to end their long polls.
//!
//! A signal is only a hint, since each replica also checks the database. So none is retried.

use std::time::Duration;

use anyhow::{Context, Result};
use futures_util::StreamExt;
use lapin::options::{BasicConsumeOptions, QueueDeclareOptions};
use lapin::types::ShortString;
use tokio::sync::mpsc;
use tokio::time::sleep;
use tokio_util::sync::CancellationToken;
use uuid::Uuid;

use super::connection::{QueueConfig, QueueConnection, with_timeout};
use super::tasks::TASKS;
use crate::settings::Settings;

/// Every virtual host has it. It copies a message to each queue that is bound with its key.
const EXCHANGE: &str = "amq.direct";
const SIGNALS_BUFFERED: usize = 256;
const RECONNECT_INTERVAL: Duration = Duration::from_secs(5);

#[derive(Clone)]
pub struct PullSignals {
    outgoing: mpsc::Sender<Vec<Uuid>>,
    is_needed: CancellationToken,
}

impl PullSignals {
    /// `on_signal` gets the webhooks that another replica has sent.
    pub fn start(
        settings: &Settings,
        shutdown: CancellationToken,
        on_signal: impl Fn(Vec<Uuid>) + Send + Sync + 'static,
    ) -> Self {
        let (outgoing, mut waiting) = mpsc::channel(SIGNALS_BUFFERED);
        let signals = Self { outgoing, is_needed: CancellationToken::new() };
        let (config, is_needed) = (QueueConfig::new(settings), signals.is_needed.clone());
        TASKS.spawn(shutdown.run_until_cancelled_owned(async move {
            is_needed.cancelled().await;
            let mut last_logged = None;
            while let Err(error) = exchange(&config, &mut waiting, &on_signal).await {
                let error = format!("{error:#}");
                if last_logged.replace(error.clone()).as_ref() != Some(&error) {
                    tracing::warn!(error, "long polls get no signals from other replicas");
                }
                sleep(RECONNECT_INTERVAL).await;
            }
        }));
        signals
    }

    /// A deployment without pull webhooks never connects.
    pub fn connect(&self) {
        self.is_needed.cancel();
    }

    /// Never waits and never fails.
    pub fn send(&self, webhooks: Vec<Uuid>) {
        self.connect();
        // The buffer is full only while RabbitMQ takes nothing, which the task logs.
        let _ = self.outgoing.try_send(webhooks);
    }
}

/// A message is the id of the connection that sent it, and then the webhooks' ids.
async fn exchange(
    config: &QueueConfig,
    outgoing: &mut mpsc::Receiver<Vec<Uuid>>,
    on_signal: &(impl Fn(Vec<Uuid>) + Sync),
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

    let mut batch = Vec::new();
    loop {
        tokio::select! {
            message = incoming.next() => {
                let message = message.context("the connection closed")??;
                let mut ids = message.data.as_chunks().0.iter().copied().map(Uuid::from_bytes);
                if ids.next() != Some(own_id) {
                    on_signal(ids.collect());
                }
            }
            count = outgoing.recv_many(&mut batch, SIGNALS_BUFFERED) => {
                if count == 0 {
                    return Ok(());
                }
                let ids = [own_id].into_iter().chain(batch.drain(..).flatten());
                let body: Vec<_> = ids.flat_map(Uuid::into_bytes).collect();
                let (options, properties) = Default::default();
                with_timeout(channel.basic_publish(EXCHANGE.into(), key.clone(), options, &body, properties))
                    .await?;
            }
        }
    }
}
