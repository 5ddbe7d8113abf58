//! What the pool and a transaction have in common.

use tokio_postgres::{Row, types::FromSqlOwned};

use crate::error::{Result, StoreError};
use crate::sql::Statement;

/// Runs statements: each by itself on the pool, or within a transaction.
pub trait Db: Sync {
    fn rows(&self, statement: Statement<'_>) -> impl Future<Output = Result<Vec<Row>>> + Send;

    /// Returns the number of rows changed.
    fn execute(&self, statement: Statement<'_>) -> impl Future<Output = Result<u64>> + Send;

    /// The first row, if there is one.
    fn optional(
        &self,
        statement: Statement<'_>,
    ) -> impl Future<Output = Result<Option<Row>>> + Send {
        async move { Ok(self.rows(statement).await?.into_iter().next()) }
    }

    /// The first row, of a statement that always returns one.
    fn one(&self, statement: Statement<'_>) -> impl Future<Output = Result<Row>> + Send {
        let missing = || StoreError::Refused("a statement gave no row".into());
        async move { self.optional(statement).await?.ok_or_else(missing) }
    }

    /// The column `name` of every row.
    fn values<T: FromSqlOwned>(
        &self,
        name: &str,
        statement: Statement<'_>,
    ) -> impl Future<Output = Result<Vec<T>>> + Send {
        async move { self.rows(statement).await?.iter().map(|row| Ok(row.try_get(name)?)).collect() }
    }
}
