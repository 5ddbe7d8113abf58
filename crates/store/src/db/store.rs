//! The connection pool.

use std::{future::poll_fn, pin::pin, sync::Arc, time::Duration};

use deadpool_postgres::{Manager, ManagerConfig, Pool, PoolError, QueueMode};
use tokio::runtime::Handle;
use tokio::time::{Instant, timeout_at};
use tokio_postgres::{Config, Row};

use super::{
    connection::Connection, connector::Connector, executor::Db, gate::Gate,
    transaction::Transaction,
};
use crate::error::{Result, StoreError, with_causes};
use crate::sql::{Statement, sql};

/// A pool of connections to PostgreSQL. Cheap to clone.
#[derive(Clone)]
pub struct Store {
    pool: Pool,
    pub(super) connector: Connector,
    timeout: Duration,
    io_runtime: Option<Handle>,
    gate: Option<Arc<dyn Gate>>,
}

pub struct PoolState {
    pub size: usize,
    pub idle: usize,
    pub waiting: usize,
}

impl Store {
    /// Opens no connection yet, so it works while PostgreSQL is down.
    pub fn connect(url: &str, pool_size: usize, timeout: Duration) -> Result<Self> {
        let connector = Connector::new(url, timeout)?;
        let manager =
            Manager::from_connect(Config::new(), connector.clone(), ManagerConfig::default());
        let pool = Pool::builder(manager)
            // Migrating takes two connections.
            .max_size(pool_size.max(2))
            // The connection used last has the warmest caches.
            .queue_mode(QueueMode::Lifo)
            .build()
            .map_err(|error| StoreError::BadUrl(error.to_string()))?;
        Ok(Self { pool, connector, timeout, io_runtime: None, gate: None })
    }

    /// Runs every connection's I/O on `runtime`. Otherwise a connection runs on the runtime that
    /// opened it, and closes when that one stops, even while another is using it.
    pub fn with_io_runtime(self, runtime: Handle) -> Self {
        Self { io_runtime: Some(runtime), ..self }
    }

    /// The same pool, for callers who must pass `gate` for each statement or transaction.
    pub fn behind(&self, gate: impl Gate + 'static) -> Self {
        Self { gate: Some(Arc::new(gate)), ..self.clone() }
    }

    /// The most connections that the pool opens.
    pub fn max_size(&self) -> usize {
        self.pool.status().max_size
    }

    pub fn pool_state(&self) -> PoolState {
        let status = self.pool.status();
        PoolState { size: status.size, idle: status.available, waiting: status.waiting }
    }

    pub(crate) fn timeout(&self) -> Duration {
        self.timeout
    }

    /// The same pool, with another timeout.
    pub(crate) fn with_timeout(&self, timeout: Duration) -> Self {
        Self { timeout, ..self.clone() }
    }

    /// Checks that the server answers, and returns its version.
    pub async fn ping(&self) -> Result<String> {
        let row = self.one(sql!("SELECT current_setting('server_version') AS version")).await?;
        Ok(row.try_get("version")?)
    }

    pub async fn begin(&self) -> Result<Transaction> {
        Transaction::begin(self.connection().await?, self.timeout).await
    }

    pub(crate) async fn connection(&self) -> Result<Connection> {
        let deadline = Instant::now() + self.timeout;
        let no_turn = |_| StoreError::NoTurn(self.timeout);
        let permit = match &self.gate {
            Some(gate) => Some(timeout_at(deadline, gate.enter()).await.map_err(no_turn)?),
            None => None,
        };
        // A new connection spawns its task on the runtime that is entered while `get` is polled.
        let mut get = pin!(self.pool.get());
        let get = poll_fn(|context| {
            let _entered = self.io_runtime.as_ref().map(Handle::enter);
            get.as_mut().poll(context)
        });
        let client = match timeout_at(deadline, get).await {
            Ok(Ok(client)) => client,
            Ok(Err(PoolError::Backend(error))) => {
                return Err(StoreError::Unavailable(with_causes(&error)));
            }
            Ok(Err(error)) => return Err(StoreError::Unavailable(error.to_string())),
            Err(_) => return Err(StoreError::timed_out(self.timeout)),
        };
        Ok(Connection::new(client, permit, self.pool.clone(), &self.connector, self.timeout))
    }
}

impl Db for Store {
    async fn rows(&self, statement: Statement<'_>) -> Result<Vec<Row>> {
        let connection = self.connection().await?;
        let result = connection.rows(statement).await;
        connection.release(result)
    }

    async fn execute(&self, statement: Statement<'_>) -> Result<u64> {
        let connection = self.connection().await?;
        let result = connection.execute(statement).await;
        connection.release(result)
    }
}
