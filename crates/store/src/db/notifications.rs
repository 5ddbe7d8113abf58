//! PostgreSQL's `LISTEN` and `NOTIFY`. A notification reaches those who listen at the time, or nobody.

use std::future::poll_fn;
use std::time::Duration;

use tokio::sync::mpsc::{self, error::TrySendError};
use tokio::task::JoinHandle;
use tokio::time::timeout;
use tokio_postgres::{AsyncMessage, Client, Notification};
use uuid::Uuid;

use super::connector::Driver;
use super::executor::Db;
use super::store::Store;
use crate::error::{Result, StoreError, with_causes};
use crate::sql::sql;

/// More are dropped. To stop reading would make the server keep them, for every listener.
const BUFFERED: usize = 512;
/// A listener that has heard nothing for this long checks its connection.
const PING_INTERVAL: Duration = Duration::from_secs(10);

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
    /// Never call this in a transaction that writes: those that notify commit one at a time.
    pub async fn notify(&self, channel: Channel, payloads: &[String]) -> Result<()> {
        let statement = sql!(
            "SELECT pg_notify(:channel, payload) FROM unnest(:payloads) payload",
            channel = channel.name(),
            payloads = payloads,
        );
        self.execute(statement).await.map(drop)
    }

    /// `None` if notifications do not arrive, as behind a pooler in transaction mode.
    pub async fn listen(&self, channel: Channel) -> Result<Option<Listener>> {
        let opened = timeout(self.timeout(), self.connector.open()).await;
        let opened = opened.map_err(|_| StoreError::timed_out(self.timeout()))?;
        let (client, driver) =
            opened.map_err(|error| StoreError::Unavailable(with_causes(&error)))?;
        let (sender, received) = mpsc::channel(BUFFERED);
        let driver = tokio::spawn(forward(driver, sender));
        let mut listener = Listener { client, received, driver, timeout: self.timeout() };

        // A pooler would leave one of its shared connections listening, so a quiet channel goes first.
        listener.run(&format!("LISTEN {}", Channel::Probe.name())).await?;
        let token = Uuid::now_v7().to_string();
        self.notify(Channel::Probe, std::slice::from_ref(&token)).await?;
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

impl Listener {
    /// The next payload. After an error the listener is of no more use.
    pub async fn receive(&mut self) -> Result<String> {
        loop {
            match timeout(PING_INTERVAL, self.received.recv()).await {
                Ok(Some(probe)) if probe.channel() == Channel::Probe.name() => {}
                Ok(Some(notification)) => return Ok(notification.payload().to_owned()),
                Ok(None) => return Err(StoreError::closed()),
                Err(_) => self.run("SELECT").await?,
            }
        }
    }

    async fn run(&self, script: &str) -> Result<()> {
        let done = timeout(self.timeout, self.client.batch_execute(script)).await;
        Ok(done.map_err(|_| StoreError::timed_out(self.timeout))??)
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
