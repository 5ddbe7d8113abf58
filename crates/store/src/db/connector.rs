//! Opens connections to the server in `DATABASE_URL`, or to whichever of its servers will do.

use std::future::pending;
use std::pin::Pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::Duration;

use tokio::task::JoinHandle;
use tokio::time::timeout;
use tokio_postgres::tls::MakeTlsConnect;
use tokio_postgres::{Client, Config, Error, Socket};
use tokio_postgres_rustls::MakeRustlsConnect;

use super::pooler::{self, Preparing};
use super::{tls::ReloadingTls, url};
use crate::error::{StoreError, with_causes};

type TlsStream = <MakeRustlsConnect as MakeTlsConnect<Socket>>::Stream;
/// Does a connection's I/O while it is polled.
pub(crate) type Driver = tokio_postgres::Connection<Socket, TlsStream>;
type Connecting<'a> =
    Pin<Box<dyn Future<Output = Result<(Client, JoinHandle<()>), Error>> + Send + 'a>>;

#[derive(Clone)]
pub(crate) struct Connector {
    servers: Arc<[Config]>,
    /// The index of the server to try first. It moves on only when that one fails.
    preferred: Arc<AtomicUsize>,
    pub(super) preparing: Preparing,
    pub(super) tls: Arc<ReloadingTls>,
}

impl Connector {
    /// Several servers share `time_for_all`. Each has time for two addresses.
    pub(super) fn new(url: &str, time_for_all: Duration) -> Result<Self, StoreError> {
        let (mut servers, tls) = url::parse(url).map_err(StoreError::BadUrl)?;
        let share = time_for_all / if servers.len() > 1 { 2 * servers.len() as u32 } else { 1 };
        for server in &mut servers {
            server.connect_timeout(server.get_connect_timeout().map_or(share, |it| share.min(*it)));
        }
        let tls = Arc::new(ReloadingTls::new(tls).map_err(StoreError::BadUrl)?);
        Ok(Self {
            servers: servers.into(),
            preferred: Arc::default(),
            preparing: Preparing::default(),
            tls,
        })
    }

    /// Never returns if no server answers, so the caller needs a timeout.
    pub(crate) async fn open(&self) -> Result<(Client, Driver), Error> {
        let tls = self.tls.for_new_connection();
        if let [only] = &*self.servers {
            return only.connect(tls).await;
        }
        let (first, count, mut errors) =
            (self.preferred.load(Relaxed), self.servers.len(), Vec::new());
        for (index, server) in self.servers.iter().enumerate().cycle().skip(first).take(count) {
            // The driver's own timeout ends with TCP's handshake, which a frozen server completes.
            let limit = server.get_connect_timeout().map_or(Duration::MAX, |time| *time * 2);
            let host = server.get_hosts();
            match timeout(limit, server.connect(tls.clone())).await {
                Ok(Ok(opened)) => {
                    self.preferred.store(index, Relaxed);
                    return Ok(opened);
                }
                Ok(Err(error)) => {
                    tracing::debug!(
                        ?host,
                        error = with_causes(&error),
                        "cannot use a database server"
                    );
                    errors.push(error);
                }
                Err(_) => tracing::debug!(?host, "a database server does not answer"),
            }
            // The caller may give up before the next has answered.
            self.preferred.store((index + 1) % count, Relaxed);
        }
        // That one server is down is usual, and that one is a standby nearly so. A refused login or
        // certificate is the news.
        let usualness = |error: &Error| {
            let text = with_causes(error);
            (text.starts_with("error connecting"), !text.contains("does not allow writes"))
        };
        match errors.into_iter().min_by_key(usualness) {
            Some(error) => Err(error),
            None => pending().await,
        }
    }
}

impl deadpool_postgres::Connect for Connector {
    fn connect(&self, _: &Config) -> Connecting<'_> {
        Box::pin(async {
            let (client, mut driver) = self.open().await?;
            if self.preparing.is_on() {
                // Not in a task yet, which would outlive a caller that gives up on a frozen server.
                let is_direct = tokio::select! {
                    is_direct = pooler::is_direct(&client) => is_direct?,
                    Err(error) = &mut driver => return Err(error),
                };
                if !is_direct {
                    self.preparing.stop();
                }
            }
            let task = tokio::spawn(async {
                if let Err(error) = driver.await {
                    tracing::warn!(error = with_causes(&error), "lost a connection to PostgreSQL");
                }
            });
            Ok((client, task))
        })
    }
}
