//! Reports whether the database is ready for this build, and changes nothing.

use super::{installed, migrations};
use crate::db::{Db, Store};
use crate::error::{Result, StoreError};
use crate::sql::{Functions, sql};

impl Store {
    /// The names of the migrations that are not applied, and of the functions that this role cannot
    /// call. Empty if the database is up to date.
    pub async fn pending_changes(&self) -> Result<Vec<String>> {
        let mut pending = migrations::pending(self).await?;
        pending.extend(installed::unavailable(self, Functions::current()).await?);
        Ok(pending)
    }

    /// Refuses an encoding that some text cannot be converted to. `SQL_ASCII` converts nothing.
    pub async fn check_encoding(&self) -> Result<()> {
        let row = self.one(sql!("SELECT current_setting('server_encoding') AS encoding")).await?;
        match row.try_get("encoding")? {
            "UTF8" | "SQL_ASCII" => Ok(()),
            other => Err(StoreError::WrongEncoding(other.to_owned())),
        }
    }

    /// Refuses a database that takes no writes, and says why it does not.
    pub async fn check_writable(&self) -> Result<()> {
        let statement = sql!(
            "SELECT pg_is_in_recovery() AS is_standby
             WHERE current_setting('transaction_read_only')::boolean"
        );
        let Some(row) = self.optional(statement).await? else { return Ok(()) };
        // A session may stay read-only after the cause has gone, so it is closed.
        drop(self.connection().await?);
        let cause = if row.try_get("is_standby")? {
            "the server is a standby"
        } else {
            "default_transaction_read_only is on"
        };
        Err(StoreError::Unavailable(format!("it is read-only, as {cause}")))
    }

    /// Whether commits wait for a synchronous standby, and none is connected.
    pub async fn lacks_standby(&self) -> Result<bool> {
        let statement = sql!(
            // A role without pg_monitor sees no `sync_state`.
            "SELECT WHERE current_setting('synchronous_standby_names') <> ''
                      AND current_setting('synchronous_commit') <> 'local'
                      AND NOT EXISTS (SELECT FROM pg_stat_replication
                                      WHERE sync_state IS DISTINCT FROM 'async')"
        );
        Ok(self.optional(statement).await?.is_some())
    }

    /// The readiness check: PostgreSQL takes writes, and this build's functions can be called.
    pub async fn check_ready(&self) -> Result<()> {
        let functions = Functions::current();
        let installed = self.rows(installed::find_installed(functions)).await?;
        if installed.first().map_or(Ok(false), |row| row.try_get("is_read_only"))? {
            self.check_writable().await?;
        }
        match installed::unavailable_in(&installed, functions)?.first() {
            None => Ok(()),
            Some(name) => Err(StoreError::Unavailable(format!(
                "the function {name} is not installed, or this role may not execute it; \
                 run `cablegram migrate`"
            ))),
        }
    }
}
