//! The connection pool, and statements with a bound on every wait.
//!
//! No statement is prepared under a name and nothing is set for a session, so any pooler in
//! transaction mode may stand between Cablegram and PostgreSQL.

use std::{future::poll_fn, pin::pin, time::Duration};

use deadpool_postgres::{Manager, Object, Pool, PoolError, QueueMode};
use tokio::{runtime::Handle, time::timeout};
use tokio_postgres::{Client, Row};
use tokio_postgres_rustls::MakeRustlsConnect;

use crate::{Param, Result, StoreError, database_url, error::with_causes};

/// PostgreSQL. Cheap to clone.
#[derive(Clone)]
pub struct Store {
    pool: Pool,
    tls: MakeRustlsConnect,
    timeout: Duration,
    driver: Option<Handle>,
}

pub struct PoolState {
    pub size: usize,
    pub idle: usize,
    pub waiting: usize,
}

impl Store {
    /// Opens no connection yet, so it works while PostgreSQL is down.
    pub fn connect(url: &str, pool_size: usize, timeout: Duration) -> Result<Self> {
        let (mut config, tls) = database_url::parse(url).map_err(StoreError::BadUrl)?;
        config.connect_timeout(timeout).keepalives_idle(Duration::from_secs(30));
        // Migrating takes two connections.
        let pool = Pool::builder(Manager::new(config, tls.clone())).max_size(pool_size.max(2));
        // The connection used last has the warmest caches.
        let pool = pool.queue_mode(QueueMode::Lifo);
        let pool = pool.build().map_err(|error| StoreError::BadUrl(error.to_string()))?;
        Ok(Self { pool, tls, timeout, driver: None })
    }

    /// Runs every connection on `runtime`. Otherwise each runs on the runtime that first needed it,
    /// and dies with that one even while another is using it.
    pub fn driven_by(self, runtime: Handle) -> Self {
        Self { driver: Some(runtime), ..self }
    }

    pub fn pool_state(&self) -> PoolState {
        let status = self.pool.status();
        PoolState { size: status.size, idle: status.available, waiting: status.waiting }
    }

    /// The server's version, as proof that it answers.
    pub async fn ping(&self) -> Result<String> {
        Ok(self.one("SELECT current_setting('server_version')", &[]).await?.try_get(0)?)
    }

    pub(crate) async fn connection(&self) -> Result<Connection> {
        let mut get = pin!(self.pool.get());
        let get = poll_fn(|context| {
            let _driver = self.driver.as_ref().map(Handle::enter);
            get.as_mut().poll(context)
        });
        let client = match timeout(self.timeout, get).await {
            Ok(Ok(client)) => client,
            Ok(Err(PoolError::Backend(error))) => {
                return Err(StoreError::Unavailable(with_causes(&error)));
            }
            Ok(Err(error)) => return Err(StoreError::Unavailable(error.to_string())),
            Err(_) => return Err(self.timed_out()),
        };
        Ok(Connection { store: self.clone(), client: Some(client), reusable: false })
    }

    pub async fn begin(&self) -> Result<Transaction> {
        let connection = self.connection().await?;
        // The server lets go of the locks by itself if this process freezes.
        let millis = self.timeout.as_millis();
        let begin = format!("BEGIN; SET LOCAL idle_in_transaction_session_timeout = {millis}");
        connection.bounded(connection.client()?.batch_execute(&begin)).await?;
        Ok(Transaction(Some(connection)))
    }

    fn timed_out(&self) -> StoreError {
        StoreError::Unavailable(format!("no answer within {:?}", self.timeout))
    }
}

/// A pooled connection. Unless it is known to be idle when dropped, it is closed, not reused.
pub(crate) struct Connection {
    store: Store,
    client: Option<Object>,
    reusable: bool,
}

impl Connection {
    pub(crate) fn client(&self) -> Result<&Client> {
        self.client.as_ref().map(|client| &***client).ok_or_else(closed)
    }

    pub(crate) fn client_mut(&mut self) -> Result<&mut Client> {
        self.client.as_mut().map(|client| &mut ***client).ok_or_else(closed)
    }

    async fn bounded<T>(
        &self,
        call: impl Future<Output = Result<T, tokio_postgres::Error>>,
    ) -> Result<T> {
        if let Ok(answer) = timeout(self.store.timeout, call).await {
            return Ok(answer?);
        }
        // What silenced this connection has probably silenced the idle ones too.
        self.store.pool.retain(|_, _| false);
        let (token, store) = (self.client()?.cancel_token(), self.store.clone());
        tokio::spawn(async move { timeout(store.timeout, token.cancel_query(store.tls)).await });
        Err(self.store.timed_out())
    }

    async fn rows(&self, sql: &str, params: &[&dyn Param]) -> Result<Vec<Row>> {
        let params: Vec<_> = params.iter().map(|param| param.typed()).collect();
        self.bounded(self.client()?.query_typed(sql, &params)).await
    }

    async fn execute(&self, sql: &str, params: &[&dyn Param]) -> Result<u64> {
        let params: Vec<_> = params.iter().map(|param| param.typed()).collect();
        self.bounded(self.client()?.execute_typed(sql, &params)).await
    }

    /// Gives the connection back after its last statement.
    fn finish<T>(mut self, result: Result<T>) -> Result<T> {
        self.reusable = !result.as_ref().is_err_and(StoreError::is_outage);
        result
    }

    async fn end_transaction(self, how: &str) -> Result<()> {
        let result = self.bounded(self.client()?.batch_execute(how)).await;
        self.finish(result)
    }
}

impl Drop for Connection {
    fn drop(&mut self) {
        if let Some(client) = self.client.take().filter(|_| !self.reusable) {
            drop(Object::take(client));
        }
    }
}

fn closed() -> StoreError {
    StoreError::Unavailable("the connection is closed".into())
}

/// Rolls back unless it is committed.
pub struct Transaction(Option<Connection>);

impl Transaction {
    pub async fn commit(mut self) -> Result<()> {
        self.0.take().ok_or_else(closed)?.end_transaction("COMMIT").await
    }

    pub(crate) fn connection(&self) -> Result<&Connection> {
        self.0.as_ref().ok_or_else(closed)
    }
}

impl Drop for Transaction {
    fn drop(&mut self) {
        if let (Some(connection), Ok(runtime)) =
            (self.0.take(), tokio::runtime::Handle::try_current())
        {
            runtime.spawn(connection.end_transaction("ROLLBACK"));
        }
    }
}

/// Where a statement can run: on the pool, by itself, or within a transaction.
pub trait Db: Sync {
    fn rows(
        &self,
        sql: &str,
        params: &[&dyn Param],
    ) -> impl Future<Output = Result<Vec<Row>>> + Send;

    /// Gives the number of rows changed.
    fn execute(&self, sql: &str, params: &[&dyn Param])
    -> impl Future<Output = Result<u64>> + Send;

    fn optional(
        &self,
        sql: &str,
        params: &[&dyn Param],
    ) -> impl Future<Output = Result<Option<Row>>> + Send {
        async move { Ok(self.rows(sql, params).await?.into_iter().next()) }
    }

    fn one(&self, sql: &str, params: &[&dyn Param]) -> impl Future<Output = Result<Row>> + Send {
        let missing = || StoreError::Refused("a statement gave no row".into());
        async move { self.optional(sql, params).await?.ok_or_else(missing) }
    }
}

impl Db for Store {
    async fn rows(&self, sql: &str, params: &[&dyn Param]) -> Result<Vec<Row>> {
        let connection = self.connection().await?;
        let result = connection.rows(sql, params).await;
        connection.finish(result)
    }

    async fn execute(&self, sql: &str, params: &[&dyn Param]) -> Result<u64> {
        let connection = self.connection().await?;
        let result = connection.execute(sql, params).await;
        connection.finish(result)
    }
}

impl Db for Transaction {
    async fn rows(&self, sql: &str, params: &[&dyn Param]) -> Result<Vec<Row>> {
        self.connection()?.rows(sql, params).await
    }

    async fn execute(&self, sql: &str, params: &[&dyn Param]) -> Result<u64> {
        self.connection()?.execute(sql, params).await
    }
}
