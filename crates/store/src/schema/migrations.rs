//! The files in `migrations/`, which are embedded in the build.

use tokio_postgres::error::SqlState;

use crate::db::{Connection, Db};
use crate::error::{Result, StoreError};
use crate::sql::{column, sql};

mod embedded {
    refinery::embed_migrations!("../../migrations");
}

pub(super) enum Progress {
    /// With the names of what was applied.
    Done(Vec<String>),
    /// Another transaction holds a lock that a migration needs. Nothing was applied.
    Blocked,
}

/// Applies the pending migrations in one transaction. Later ones that this build does not know are
/// ignored, as in a rolling upgrade.
pub(super) async fn apply(connection: &mut Connection) -> Result<Progress> {
    let runner = embedded::migrations::runner().set_abort_missing(false).set_grouped(true);
    let error = match runner.run_async(connection.client_mut()?).await {
        Ok(report) => {
            return Ok(Progress::Done(column(report.applied_migrations(), ToString::to_string)));
        }
        Err(error) => error,
    };
    match database_error(&error) {
        Some(cause) if is_lock_conflict(cause) => Ok(Progress::Blocked),
        Some(cause) => Err(StoreError::classify(cause)),
        None => Err(StoreError::Refused(error.to_string())),
    }
}

/// The names of the migrations that have not been applied, in order.
pub(super) async fn pending(db: &impl Db) -> Result<Vec<String>> {
    let find_history = sql!("SELECT WHERE to_regclass('refinery_schema_history') IS NOT NULL");
    let applied: Vec<i32> = match db.optional(find_history).await? {
        Some(_) => {
            db.values("version", sql!("SELECT version FROM refinery_schema_history")).await?
        }
        None => Vec::new(),
    };
    let mut pending = embedded::migrations::runner().get_migrations().clone();
    pending.retain(|migration| !applied.contains(&migration.version()));
    pending.sort();
    Ok(pending.iter().map(ToString::to_string).collect())
}

fn database_error(error: &refinery::Error) -> Option<&tokio_postgres::Error> {
    match error.kind() {
        refinery::error::Kind::Connection(_, cause) => cause.downcast_ref(),
        _ => None,
    }
}

fn is_lock_conflict(error: &tokio_postgres::Error) -> bool {
    let conflicts = [SqlState::LOCK_NOT_AVAILABLE, SqlState::T_R_DEADLOCK_DETECTED];
    error.code().is_some_and(|state| conflicts.contains(state))
}
