//! What can go wrong in the store, sorted by what a caller can do about it.

use std::error::Error;

use tokio_postgres::error::SqlState;

pub type Result<T, E = StoreError> = std::result::Result<T, E>;

#[derive(Clone, Debug, thiserror::Error)]
pub enum StoreError {
    /// PostgreSQL is away, slow or out of room; trying again later may work. A write that ends so
    /// may have been committed all the same.
    #[error("the database is unavailable: {0}")]
    Unavailable(String),
    /// A unique index refused the write.
    #[error("the row exists already ({constraint})")]
    Duplicate { constraint: String },
    #[error("DATABASE_URL: {0}")]
    BadUrl(String),
    #[error("the database refused: {0}")]
    Refused(String),
}

/// Classes of SQLSTATE that say nothing against the statement: connection, login, missing
/// database, rollback, resources, shutdown and I/O.
const OUTAGE_CLASSES: [&str; 7] = ["08", "28", "3D", "40", "53", "57", "58"];

/// A standby after a failover, a session that idled too long, and a schema not yet migrated.
const OUTAGE_STATES: [SqlState; 4] = [
    SqlState::READ_ONLY_SQL_TRANSACTION,
    SqlState::IDLE_IN_TRANSACTION_SESSION_TIMEOUT,
    SqlState::UNDEFINED_TABLE,
    SqlState::LOCK_NOT_AVAILABLE,
];

impl From<tokio_postgres::Error> for StoreError {
    fn from(error: tokio_postgres::Error) -> Self {
        Self::of(&error)
    }
}

impl StoreError {
    pub fn is_outage(&self) -> bool {
        matches!(self, Self::Unavailable(_))
    }

    pub(crate) fn of(error: &tokio_postgres::Error) -> Self {
        let Some(refusal) = error.as_db_error() else {
            let is_io = error.source().is_some_and(|cause| cause.is::<std::io::Error>());
            let text = with_causes(error);
            return if error.is_closed() || is_io {
                Self::Unavailable(text)
            } else {
                Self::Refused(text)
            };
        };
        let state = refusal.code();
        // The message alone: the detail may quote a row, and so a payload.
        let text = format!("{} ({})", refusal.message(), state.code());
        if *state == SqlState::UNIQUE_VIOLATION {
            Self::Duplicate { constraint: refusal.constraint().unwrap_or_default().to_owned() }
        } else if OUTAGE_STATES.contains(state)
            || OUTAGE_CLASSES.iter().any(|class| state.code().starts_with(class))
        {
            Self::Unavailable(text)
        } else {
            Self::Refused(text)
        }
    }
}

/// An error and its causes on one line: the driver's own text is as short as "db error".
pub(crate) fn with_causes(error: &(dyn Error + 'static)) -> String {
    let chain = std::iter::successors(Some(error), |&error| error.source());
    chain.map(ToString::to_string).collect::<Vec<_>>().join(": ")
}
