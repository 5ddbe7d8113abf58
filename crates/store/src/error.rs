//! The store's errors, grouped by what a caller can do about them.

use std::{error::Error, time::Duration};

use tokio_postgres::error::{DbError, SqlState};

pub type Result<T, E = StoreError> = std::result::Result<T, E>;

#[derive(Clone, Debug, thiserror::Error)]
pub enum StoreError {
    /// PostgreSQL is down, slow or out of resources, and a retry may work. A write that fails this
    /// way may still have been committed.
    #[error("the database is unavailable: {0}")]
    Unavailable(String),
    /// The caller waited this long at its [`Gate`](crate::Gate), and nothing was run.
    #[error("no turn at a database connection within {0:?}")]
    NoTurn(Duration),
    /// The statement gave up waiting for a lock, and changed nothing.
    #[error("the database is unavailable: {0}")]
    LockTimeout(String),
    /// A unique index refused the write.
    #[error("the row exists already ({constraint})")]
    Duplicate { constraint: String },
    #[error("DATABASE_URL: {0}")]
    BadUrl(String),
    #[error("the database's encoding is {0}, which cannot hold all text; use one in UTF8")]
    WrongEncoding(String),
    /// The role lacks a privilege.
    #[error("the database refused: {0}")]
    PermissionDenied(String),
    /// The statement or its data is at fault, and a retry would fail too.
    #[error("the database refused: {0}")]
    Refused(String),
}

/// Classes of SQLSTATE that are not the statement's fault: connection, login, missing
/// database, rollback, resources, shutdown and I/O.
const OUTAGE_CLASSES: [&str; 7] = ["08", "28", "3D", "40", "53", "57", "58"];

/// A standby after a failover, an idle timeout, a table that migrating has yet to create, and
/// prepared statements that a proxy has mixed up.
const OUTAGE_STATES: [SqlState; 5] = [
    SqlState::READ_ONLY_SQL_TRANSACTION,
    SqlState::IDLE_IN_TRANSACTION_SESSION_TIMEOUT,
    SqlState::UNDEFINED_TABLE,
    SqlState::INVALID_SQL_STATEMENT_NAME,
    SqlState::DUPLICATE_PSTATEMENT,
];

impl From<tokio_postgres::Error> for StoreError {
    fn from(error: tokio_postgres::Error) -> Self {
        Self::classify(&error)
    }
}

impl StoreError {
    pub fn is_outage(&self) -> bool {
        matches!(self, Self::Unavailable(_) | Self::NoTurn(_) | Self::LockTimeout(_))
    }

    pub(crate) fn timed_out(timeout: Duration) -> Self {
        Self::Unavailable(format!("no answer within {timeout:?}"))
    }

    pub(crate) fn closed() -> Self {
        Self::Unavailable("the connection is closed".into())
    }

    pub(crate) fn classify(error: &tokio_postgres::Error) -> Self {
        let Some(db_error) = error.as_db_error() else {
            let is_io = error.source().is_some_and(|cause| cause.is::<std::io::Error>());
            let text = with_causes(error);
            return if error.is_closed() || is_io {
                Self::Unavailable(text)
            } else {
                Self::Refused(text)
            };
        };
        let state = db_error.code();
        // The message alone: the detail may quote a row, and so a payload.
        let text = format!("{} ({})", db_error.message(), state.code());
        if *state == SqlState::UNIQUE_VIOLATION {
            Self::Duplicate { constraint: db_error.constraint().unwrap_or_default().to_owned() }
        } else if *state == SqlState::LOCK_NOT_AVAILABLE {
            Self::LockTimeout(text)
        } else if *state == SqlState::INSUFFICIENT_PRIVILEGE {
            Self::PermissionDenied(text)
        } else if OUTAGE_STATES.contains(state)
            || is_uninstalled_function(db_error)
            || OUTAGE_CLASSES.iter().any(|class| state.code().starts_with(class))
        {
            Self::Unavailable(text)
        } else {
            Self::Refused(text)
        }
    }
}

/// One of ours that migrating has yet to create. A mistyped operator has the same SQLSTATE, but only
/// our functions' names end in a hash.
fn is_uninstalled_function(error: &DbError) -> bool {
    let is_hash = |word: &str| word.len() == 16 && word.chars().all(|it| it.is_ascii_hexdigit());
    *error.code() == SqlState::UNDEFINED_FUNCTION && error.message().split(['_', '(']).any(is_hash)
}

/// An error and its causes on one line: the driver's own text is as short as "db error".
pub(crate) fn with_causes(error: &(dyn Error + 'static)) -> String {
    let chain = std::iter::successors(Some(error), |&error| error.source());
    chain.map(ToString::to_string).collect::<Vec<_>>().join(": ")
}
