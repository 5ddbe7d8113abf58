//! PostgreSQL's `LISTEN` and `NOTIFY`. A notification reaches those who listen at the time, or nobody.

use std::future::poll_fn;
use std::time::Duration;

use const_format::formatcp;
use tokio::sync::mpsc::{self, error::TrySendError};
use tokio::task::JoinHandle;
use tokio::time::timeout;
use tokio_postgres::{AsyncMessage, Client, Notification, Row};
use uuid::Uuid;

use super::connector::Driver;
use super::store::Store;
use crate::error::{Result, StoreError, with_causes};
use crate::sql::sql;

/// More are dropped. To stop reading would make the server keep them, for every listener.
const BUFFERED: usize = 512;
/// A listener that has heard nothing for this long checks its connection.
const PING_INTERVAL: Duration = Duration::from_secs(5);
const IS_READ_ONLY: &str = "SELECT current_setting('transaction_read_only') = 'on' AS is_read_only";

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Channel {
    Jobs,
    Pulls,
    /// For finding out whether listening works.
    Probe,
}

impl Channel {
    /// PostgreSQL's limit.
    pub const MAX_PAYLOAD_BYTES: usize = 7999;

    fn name(self) -> &'static str {
        match self {
            Self::Jobs => "cablegram_jobs",
            Self::Pulls => "cablegram_pulls",
            Self::Probe => "cablegram_probe",
        }
    }
}

/// Has a connection of its own, outside the pool.
pub struct Listener {
    client: Client,
    received: mpsc::Receiver<Notification>,
    driver: JoinHandle<()>,
    timeout: Duration,
}

impl Store {
    /// In a transaction of its own, because those that notify commit one at a time.
    pub async fn notify(&self, channel: Channel, payloads: &[String]) -> Result<()> {
        let statement = sql!(
            formatcp!(
                "{IS_READ_ONLY}, count(pg_notify(:channel, payload)) FROM unnest(:payloads) payload"
            ),
            channel = channel.name(),
            payloads = payloads,
        );
        let connection = self.connection().await?;
        let result = connection.rows(statement).await.and_then(|rows| check_writable(&rows));
        connection.release(result)
    }

    /// `None` if notifications do not arrive, as behind a pooler in transaction mode.
    pub async fn listen(&self, channel: Channel) -> Result<Option<Listener>> {
        let (mut listener, prober) = tokio::try_join!(Listener::open(self), Listener::open(self))?;
        // A pooler would leave one of its shared connections listening, so a quiet channel goes first.
        let (probe, token) = (Channel::Probe.name(), Uuid::now_v7().to_string());
        listener.run(&format!("LISTEN {probe}")).await?;
        prober.run(&format!("NOTIFY {probe}, '{token}'")).await?;
        let arrival = async {
            while listener.received.recv().await.is_some_and(|it| it.payload() != token) {}
        };
        if timeout(self.timeout() / 2, arrival).await.is_err() {
            return listener.run("UNLISTEN *").await.map(|()| None);
        }
        listener.run(&format!("UNLISTEN *; LISTEN {}", channel.name())).await?;
        Ok(Some(listener))
    }
}

/// A former primary may still pass notifications, but not those of the new one.
fn check_writable(rows: &[Row]) -> Result<()> {
    match rows.first().map(|row| row.try_get("is_read_only")).transpose()? {
        Some(true) => Err(StoreError::Unavailable("it is read-only".into())),
        _ => Ok(()),
    }
}

impl Listener {
    async fn open(store: &Store) -> Result<Self> {
        let opened = timeout(store.timeout(), store.connector.open()).await;
        let opened = opened.map_err(|_| StoreError::timed_out(store.timeout()))?;
        let (client, driver) =
            opened.map_err(|error| StoreError::Unavailable(with_causes(&error)))?;
        let (sender, received) = mpsc::channel(BUFFERED);
        Ok(Self {
            client,
            received,
            driver: tokio::spawn(forward(driver, sender)),
            timeout: store.timeout(),
        })
    }

    /// The next payload. After an error the listener is of no more use.
    pub async fn receive(&mut self) -> Result<String> {
        loop {
            match timeout(PING_INTERVAL, self.received.recv()).await {
                Ok(Some(probe)) if probe.channel() == Channel::Probe.name() => {}
                Ok(Some(notification)) => return Ok(notification.payload().to_owned()),
                Ok(None) => return Err(StoreError::closed()),
                Err(_) => check_writable(
                    &self.in_time(self.client.query_typed(IS_READ_ONLY, &[])).await?,
                )?,
            }
        }
    }

    async fn run(&self, script: &str) -> Result<()> {
        self.in_time(self.client.batch_execute(script)).await
    }

    async fn in_time<T>(
        &self,
        call: impl Future<Output = Result<T, tokio_postgres::Error>>,
    ) -> Result<T> {
        Ok(timeout(self.timeout, call).await.map_err(|_| StoreError::timed_out(self.timeout))??)
    }
}

impl Drop for Listener {
    fn drop(&mut self) {
        self.driver.abort();
    }
}

async fn forward(mut driver: Driver, sender: mpsc::Sender<Notification>) {
    while let Some(message) = poll_fn(|context| driver.poll_message(context)).await {
        match message {
            Ok(AsyncMessage::Notification(notification)) => {
                if let Err(TrySendError::Full(_)) = sender.try_send(notification) {
                    tracing::debug!("dropped a notification, as too many are waiting");
                }
            }
            Ok(_) => {}
            Err(error) => {
                return tracing::warn!(error = with_causes(&error), "lost a listener's connection");
            }
        }
    }
}
