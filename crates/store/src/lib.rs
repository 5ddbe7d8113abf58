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

pub mod claims;
pub mod health;
pub mod publishing;
pub mod queue;
pub mod recoveries;
pub mod resealing;
pub mod results;
pub mod retention;
pub mod routing;

pub use error::{Result, StoreError};
pub use params::Param;
pub use pool::{Db, PoolState, Store, Transaction};
