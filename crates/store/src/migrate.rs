//! Applies the embedded migrations.

use std::time::Duration;

use tokio::time::{sleep, timeout};

use crate::{Result, Store, StoreError};

refinery::embed_migrations!("../../migrations");

/// The advisory lock that replicas starting together queue for.
const MIGRATION_LOCK: i64 = 0x6361_626c_6500;
/// Far more than other statements get, as a migration may build an index over history.
const MIGRATION_TIMEOUT: Duration = Duration::from_secs(30 * 60);

impl Store {
    /// Brings the schema up to date, and gives the names of the migrations that this applied.
    /// Later ones that this version does not know are left alone, as in a rolling upgrade.
    pub async fn migrate(&self) -> Result<Vec<String>> {
        let lock = self.begin().await?;
        let mut connection = self.connection().await?;
        let apply = async {
            let take_lock = format!(
                "SET LOCAL idle_in_transaction_session_timeout = 0;
                 SELECT pg_advisory_xact_lock({MIGRATION_LOCK})"
            );
            lock.connection()?.client()?.batch_execute(&take_lock).await?;
            let runner = migrations::runner().set_abort_missing(false).set_grouped(true);
            runner.run_async(connection.client_mut()?).await.map_err(explain)
        };
        let too_slow = |_| StoreError::Unavailable("migrating took too long".into());
        let report = timeout(MIGRATION_TIMEOUT, apply).await.map_err(too_slow)??;
        lock.commit().await?;
        Ok(report.applied_migrations().iter().map(ToString::to_string).collect())
    }

    /// Migrates as soon as PostgreSQL can be reached, however long that takes.
    pub async fn migrate_when_reachable(&self) -> Result<()> {
        loop {
            match self.migrate().await {
                Ok(applied) => {
                    applied.iter().for_each(|migration| tracing::info!(migration, "migrated"));
                    return Ok(());
                }
                Err(error) if error.is_outage() => tracing::warn!(%error, "waiting for PostgreSQL"),
                Err(error) => return Err(error),
            }
            sleep(Duration::from_secs(1)).await;
        }
    }
}

fn explain(error: refinery::Error) -> StoreError {
    let refinery::error::Kind::Connection(_, cause) = error.kind() else {
        return StoreError::Refused(error.to_string());
    };
    cause
        .downcast_ref::<tokio_postgres::Error>()
        .map_or_else(|| StoreError::Refused(error.to_string()), StoreError::of)
}
