//! Every SQL statement, and migrating.
//!
//! A module for each subject, of functions that take a [`Db`]: the pool or a transaction. A
//! function on an org's data takes the org's id.

mod database_url;
mod error;
mod migrate;
mod params;
mod pool;
mod tls;

pub use error::{Result, StoreError};
pub use params::Param;
pub use pool::{Db, PoolState, Store, Transaction};
