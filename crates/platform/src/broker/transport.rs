//! Chooses how jobs and signals travel, and starts the tasks that carry them.

use std::sync::Arc;
use std::time::Duration;

use anyhow::Result;
use cablegram_store::Store;
use parking_lot::Mutex;
use secrecy::ExposeSecret;
use tokio::sync::mpsc;
use tokio::time::sleep;
use tokio_util::sync::CancellationToken;
use uuid::Uuid;

use super::buffer::{self, Buffer, JobSender};
use super::job::Job;
use super::pull_signals::{self, Exchange, PullSignals};
use super::rabbitmq::{self, QueueConfig};
use super::tasks::TASKS;
use super::{local, postgres};
use crate::crypto::install_crypto_provider;
use crate::settings::Settings;

const MESSAGES_BUFFERED: usize = 32;
const SIGNALS_RECONNECT_INTERVAL: Duration = Duration::from_secs(5);
/// One for jobs, and one for signals.
const NOTIFYING_CONNECTIONS: usize = 2;

/// Its methods return at once, whether or not the server is there.
#[derive(Clone)]
pub struct Broker {
    transport: Transport,
    /// For jobs, if there is no RabbitMQ and this process has a dispatcher.
    local: Option<(JobSender, Arc<Mutex<Option<Buffer>>>)>,
    shutdown: CancellationToken,
}

#[derive(Clone)]
enum Transport {
    RabbitMq(QueueConfig),
    Postgres(Store),
}

impl Transport {
    fn new(settings: &Settings) -> Result<Self> {
        let (url, timeout) = (settings.database_url.expose_secret(), settings.database_timeout);
        Ok(match &settings.amqp_url {
            Some(amqp_url) => Self::RabbitMq(QueueConfig::new(amqp_url, settings)),
            None => Self::Postgres(Store::connect(url, NOTIFYING_CONNECTIONS, timeout)?),
        })
    }

    async fn exchange_signals(&self, exchange: &mut Exchange) -> Result<()> {
        match self {
            Self::RabbitMq(queue) => rabbitmq::exchange_signals(queue, exchange).await,
            Self::Postgres(store) => postgres::exchange_signals(store, exchange).await,
        }
    }
}

/// Tests the settings.
pub async fn check(settings: &Settings) -> Result<()> {
    install_crypto_provider();
    match Transport::new(settings)? {
        Transport::RabbitMq(queue) => queue.check().await,
        Transport::Postgres(store) => postgres::check(&store).await,
    }
}

impl Broker {
    pub(crate) fn new(
        settings: &Settings,
        runs_both_services: bool,
        shutdown: CancellationToken,
    ) -> Result<Self> {
        let local = (runs_both_services && settings.amqp_url.is_none()).then(|| {
            let (sender, buffer) = buffer::channel();
            (sender, Arc::new(Mutex::new(Some(buffer))))
        });
        Ok(Self { transport: Transport::new(settings)?, local, shutdown })
    }

    pub fn start_publisher(&self) -> JobSender {
        if let Some((sender, _)) = &self.local {
            return sender.clone();
        }
        let ((sender, buffer), shutdown) = (buffer::channel(), self.shutdown.clone());
        match self.transport.clone() {
            Transport::RabbitMq(queue) => {
                TASKS.spawn(rabbitmq::publish_jobs(queue, buffer, shutdown))
            }
            Transport::Postgres(store) => {
                TASKS.spawn(postgres::publish_jobs(store, buffer, shutdown))
            }
        };
        sender
    }

    /// Yields the jobs of each message, reconnecting after outages. The channel closes at shutdown.
    pub fn start_consumer(&self) -> mpsc::Receiver<Vec<Job>> {
        let ((jobs, receiver), shutdown) =
            (mpsc::channel(MESSAGES_BUFFERED), self.shutdown.clone());
        match (
            self.local.as_ref().and_then(|(_, buffer)| buffer.lock().take()),
            self.transport.clone(),
        ) {
            (Some(buffer), _) => TASKS.spawn(local::forward(buffer, jobs, shutdown)),
            (None, Transport::RabbitMq(queue)) => {
                TASKS.spawn(rabbitmq::consume_jobs(queue, jobs, shutdown))
            }
            (None, Transport::Postgres(store)) => TASKS.spawn(async move {
                shutdown.run_until_cancelled(postgres::consume_jobs(store, jobs)).await;
            }),
        };
        receiver
    }

    /// `on_signal` gets the webhooks that another replica has sent.
    pub fn start_pull_signals(
        &self,
        on_signal: impl Fn(Vec<Uuid>) + Send + Sync + 'static,
    ) -> PullSignals {
        let ((signals, mut exchange), transport) =
            (pull_signals::channel(on_signal), self.transport.clone());
        TASKS.spawn(self.shutdown.clone().run_until_cancelled_owned(async move {
            exchange.is_needed.cancelled().await;
            let mut last_logged = None;
            while let Err(error) = transport.exchange_signals(&mut exchange).await {
                let error = format!("{error:#}");
                if last_logged.replace(error.clone()).as_ref() != Some(&error) {
                    tracing::warn!(error, "long polls get no signals from other replicas");
                }
                sleep(SIGNALS_RECONNECT_INTERVAL).await;
            }
        }));
        signals
    }
}
