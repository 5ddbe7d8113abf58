//! Every SQL statement, and migrating.
//!
//! A module for each subject, of functions that take a [`Db`]: the pool or a transaction. A
//! function on an org's data takes the org's id.

pub mod audit;
pub mod catalog;
mod database_url;
mod error;
pub mod history;
pub mod keys;
mod migrate;
pub mod orgs;
pub mod overview;
mod params;
mod pool;
pub mod portal_links;
mod tls;
pub mod versions;
pub mod webhooks;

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
