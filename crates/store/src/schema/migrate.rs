//! Applies migrations and installs functions, one replica at a time.

use std::time::Duration;

use tokio::time::{sleep, timeout};

use super::installed;
use super::migrations::{self, Progress};
use crate::db::Store;
use crate::error::{Result, StoreError};
use crate::sql::Functions;

/// The advisory lock that replicas starting together wait for.
const MIGRATION_LOCK: i64 = 0x6361_626c_6500;
/// Far more than other statements get, as a migration may build an index over history.
const MIGRATION_TIMEOUT: Duration = Duration::from_secs(30 * 60);
const RETRY_INTERVAL: Duration = Duration::from_secs(1);
/// Each try at a busy table holds up its other users for a moment.
const MAX_RETRY_INTERVAL: Duration = Duration::from_secs(10);

impl Store {
    /// Brings the database up to date. Returns the names of the migrations that this applied, and of
    /// the functions that it installed.
    pub async fn migrate(&self) -> Result<Vec<String>> {
        self.migrate_with(Functions::current()).await
    }

    /// Like [`Store::migrate`], for any version of the functions.
    pub async fn migrate_with(&self, functions: &Functions) -> Result<Vec<String>> {
        self.migrate_reporting(functions, |message| tracing::warn!("{message}")).await
    }

    /// Like [`Store::migrate_with`], and tells `report` each time that it has to wait for a table.
    pub async fn migrate_reporting(
        &self,
        functions: &Functions,
        report: impl Fn(&str),
    ) -> Result<Vec<String>> {
        self.check_encoding().await?;
        let until_done = async {
            let mut pause = RETRY_INTERVAL;
            loop {
                if let Progress::Done(applied) = self.try_migrate(functions).await? {
                    return Ok(applied);
                }
                report(&format!(
                    "a migration needs a table that a long transaction, such as a backup, is \
                     using; trying again in {pause:?}"
                ));
                sleep(pause).await;
                pause = (pause * 2).min(MAX_RETRY_INTERVAL);
            }
        };
        let too_slow = |_| StoreError::Unavailable("migrating took too long".into());
        timeout(MIGRATION_TIMEOUT, until_done).await.map_err(too_slow)?
    }

    /// Holds the migration lock for this one try, so that between tries a replica of the previous
    /// version, which has nothing to apply, can start.
    async fn try_migrate(&self, functions: &Functions) -> Result<Progress> {
        // A transaction holds the lock, as a pooler would not keep one for a session.
        let lock = self.begin().await?;
        let mut connection = self.connection().await?;
        let take_lock = format!(
            "SET LOCAL idle_in_transaction_session_timeout = 0;
             SELECT pg_advisory_xact_lock({MIGRATION_LOCK})"
        );
        lock.connection()?.client()?.batch_execute(&take_lock).await?;
        let mut progress = migrations::apply(&mut connection).await?;
        if let Progress::Done(applied) = &mut progress {
            applied.extend(installed::install_missing(&connection, functions).await?);
        }
        lock.commit().await?;
        Ok(progress)
    }

    /// What a service does at start-up: migrates as soon as PostgreSQL can be reached, however long
    /// that takes. If its role may not migrate, it waits until another has.
    pub async fn migrate_when_reachable(&self) -> Result<()> {
        loop {
            match self.migrate_unless_denied().await {
                Ok(applied) => {
                    applied.iter().for_each(|migration| tracing::info!(migration, "migrated"));
                    return Ok(());
                }
                Err(error) if error.is_outage() => tracing::warn!(%error, "waiting for PostgreSQL"),
                Err(error) => return Err(error),
            }
            sleep(RETRY_INTERVAL).await;
        }
    }

    /// Being denied is no fault if nothing is pending, and an outage if something is.
    async fn migrate_unless_denied(&self) -> Result<Vec<String>> {
        let reason = match self.migrate().await {
            Err(StoreError::PermissionDenied(reason)) => reason,
            result => return result,
        };
        match self.pending_changes().await?.as_slice() {
            [] => Ok(Vec::new()),
            pending => Err(StoreError::Unavailable(format!(
                "it lacks {}, and this role may not migrate: {reason}; \
                 run `cablegram migrate` as one that may",
                pending.join(", ")
            ))),
        }
    }
}
