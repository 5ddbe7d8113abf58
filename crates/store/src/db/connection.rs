//! One connection from the pool, with a timeout on each statement.

use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use deadpool_postgres::{ClientWrapper, Object, Pool};
use tokio::runtime::Handle;
use tokio::time::timeout;
use tokio_postgres::{Client, Row};
use tokio_postgres_rustls::MakeRustlsConnect;

use super::pooler::{self, Preparing};
use super::{connector::Connector, gate::Permit};
use crate::error::{Result, StoreError};
use crate::sql::Statement;

/// A cancel request does nothing if it arrives before its statement starts, so it is repeated.
const CANCEL_INTERVAL: Duration = Duration::from_millis(500);

/// Closed when dropped, and a statement that it is in the middle of is cancelled. Only
/// [`Connection::release`] returns it to the pool.
pub(crate) struct Connection {
    client: Option<Object>,
    permit: Option<Permit>,
    /// A statement was sent and not answered: it is running, timed out, or lost its caller.
    is_busy: AtomicBool,
    preparing: Preparing,
    pool: Pool,
    /// For the separate connection that cancels a statement.
    tls: MakeRustlsConnect,
    timeout: Duration,
}

impl Connection {
    pub(super) fn new(
        client: Object,
        permit: Option<Permit>,
        pool: Pool,
        connector: &Connector,
        timeout: Duration,
    ) -> Self {
        Self {
            client: Some(client),
            permit,
            is_busy: AtomicBool::new(false),
            preparing: connector.preparing.clone(),
            pool,
            tls: connector.tls.last_loaded(),
            timeout,
        }
    }

    /// The driver's client, whose calls have no timeout.
    pub(crate) fn client(&self) -> Result<&Client> {
        self.client.as_ref().map(|client| &***client).ok_or_else(StoreError::closed)
    }

    pub(crate) fn client_mut(&mut self) -> Result<&mut Client> {
        self.client.as_mut().map(|client| &mut ***client).ok_or_else(StoreError::closed)
    }

    pub(crate) async fn rows(&self, statement: Statement<'_>) -> Result<Vec<Row>> {
        let params = statement.params();
        let client = self.client.as_ref().ok_or_else(StoreError::closed)?;
        if !(statement.is_worth_preparing() && self.preparing.is_on()) {
            return self.with_timeout(client.query_typed(statement.text(), &params)).await;
        }
        let (values, types): (Vec<_>, Vec<_>) = params.into_iter().unzip();
        let call = async {
            let prepared = client.prepare_typed_cached(statement.text(), &types).await?;
            client.query(&prepared, &values).await
        };
        let stop_if_lost = |error: &tokio_postgres::Error| {
            if pooler::is_session_lost(error) {
                self.preparing.stop();
            }
        };
        self.with_timeout(async { call.await.inspect_err(stop_if_lost) }).await
    }

    pub(super) async fn execute(&self, statement: Statement<'_>) -> Result<u64> {
        let params = statement.params();
        self.with_timeout(self.client()?.execute_typed(statement.text(), &params)).await
    }

    pub(super) fn is_busy(&self) -> bool {
        self.is_busy.load(Ordering::Relaxed)
    }

    /// Runs statements that take no arguments, in one round trip.
    pub(crate) async fn execute_script(&self, script: &str) -> Result<()> {
        self.with_timeout(self.client()?.batch_execute(script)).await
    }

    /// Returns the connection to the pool, unless its last statement ended in an outage.
    pub(super) fn release<T>(mut self, last_result: Result<T>) -> Result<T> {
        if !last_result.as_ref().is_err_and(StoreError::is_outage) {
            drop(self.client.take());
        }
        last_result
    }

    async fn with_timeout<T>(
        &self,
        call: impl Future<Output = Result<T, tokio_postgres::Error>>,
    ) -> Result<T> {
        self.is_busy.store(true, Ordering::Relaxed);
        if let Ok(result) = timeout(self.timeout, call).await {
            self.is_busy.store(false, Ordering::Relaxed);
            return Ok(result?);
        }
        // Whatever made this connection hang has probably broken the idle ones too. But behind a
        // gate it may be one org's slow statement, which must not close the others' connections.
        if self.permit.is_none() {
            self.pool.retain(|_, _| false);
        }
        Err(StoreError::timed_out(self.timeout))
    }
}

impl Drop for Connection {
    fn drop(&mut self) {
        // Detached from the pool first, so that dropping it closes it.
        let Some(client) = self.client.take().map(Object::take) else { return };
        if let (true, Ok(runtime)) = (self.is_busy(), Handle::try_current()) {
            let cancelling = cancel(client, self.tls.clone(), self.permit.take());
            runtime.spawn(timeout(self.timeout, cancelling));
        }
    }
}

/// Closing a connection does not stop its statement. It stays open meanwhile, as a pooler ignores a
/// cancel request for a client that has left.
async fn cancel(client: ClientWrapper, tls: MakeRustlsConnect, permit: Option<Permit>) {
    let until_stopped = async || {
        if let Err(error) = client.cancel_token().cancel_query(tls.clone()).await {
            tracing::debug!(%error, "cannot cancel a statement");
        }
        // Any answer comes after the statement's.
        client.batch_execute("").await
    };
    if timeout(CANCEL_INTERVAL, until_stopped()).await.is_err() {
        // If the server is unreachable, the turn is better spent on a new connection.
        drop(permit);
        while timeout(CANCEL_INTERVAL * 4, until_stopped()).await.is_err() {}
    }
}
