//! The connection pool and transactions, with a timeout on every wait.
//!
//! Nothing is set for a session, and statements are prepared only on direct connections. So a pooler
//! in transaction mode, such as PgBouncer, may stand between Cablegram and PostgreSQL. Only
//! a [`Listener`] needs a session.

mod connection;
mod connector;
mod executor;
mod gate;
mod notifications;
mod parameters;
mod pooler;
mod store;
mod tls;
mod transaction;
mod url;
mod verifier;

pub(crate) use connection::Connection;
pub use executor::Db;
pub use gate::{Gate, Permit};
pub use notifications::{Channel, Listener};
pub use store::{PoolState, Store};
pub use transaction::Transaction;
