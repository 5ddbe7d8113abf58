//! The connection pool and transactions, with a timeout on every wait.
//!
//! No statement is prepared under a name and nothing is set for a session, so a pooler in
//! transaction mode, such as PgBouncer, may stand between Cablegram and PostgreSQL.

mod connection;
mod executor;
mod gate;
mod store;
mod tls;
mod transaction;
mod url;

pub(crate) use connection::Connection;
pub use executor::Db;
pub use gate::{Gate, Permit};
pub use store::{PoolState, Store};
pub use transaction::Transaction;
