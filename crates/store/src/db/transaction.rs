//! A transaction on one connection from the pool.

use std::time::Duration;

use tokio::runtime::Handle;
use tokio_postgres::Row;

use super::{connection::Connection, executor::Db};
use crate::error::{Result, StoreError};
use crate::sql::Statement;

/// Rolls back unless it is committed.
pub struct Transaction(Option<Connection>);

impl Transaction {
    /// After `idle_timeout` without a statement the server ends the transaction, so a frozen process
    /// holds no locks.
    pub(super) async fn begin(connection: Connection, idle_timeout: Duration) -> Result<Self> {
        let millis = idle_timeout.as_millis();
        let begin = format!("BEGIN; SET LOCAL idle_in_transaction_session_timeout = {millis}");
        connection.execute_script(&begin).await?;
        Ok(Self(Some(connection)))
    }

    pub async fn commit(mut self) -> Result<()> {
        end(self.0.take().ok_or_else(StoreError::closed)?, "COMMIT").await
    }

    pub(crate) fn connection(&self) -> Result<&Connection> {
        self.0.as_ref().ok_or_else(StoreError::closed)
    }
}

async fn end(connection: Connection, command: &str) -> Result<()> {
    let result = connection.execute_script(command).await;
    connection.release(result)
}

impl Drop for Transaction {
    fn drop(&mut self) {
        // Dropping a busy connection cancels its statement, which a ROLLBACK would wait for.
        let connection = self.0.take().filter(|connection| !connection.is_busy());
        if let (Some(connection), Ok(runtime)) = (connection, Handle::try_current()) {
            runtime.spawn(end(connection, "ROLLBACK"));
        }
    }
}

impl Db for Transaction {
    async fn rows(&self, statement: Statement<'_>) -> Result<Vec<Row>> {
        self.connection()?.rows(statement).await
    }

    async fn execute(&self, statement: Statement<'_>) -> Result<u64> {
        self.connection()?.execute(statement).await
    }
}
