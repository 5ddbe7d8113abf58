//! Every SQL statement, the connection pool and the migration runner.
//!
//! Each subject has a module of functions that take a [`Db`]: the pool or a transaction. A function
//! on an org's data takes the org's id. A long statement is in a `.sql` file beside its caller.
//!
//! Every delivery passes through [`publishing`], [`claims`] and [`results`], in that order.
//!
//! Internal to Cablegram: its API may change in any release.

mod db;
mod diagnostics;
mod error;
mod sql;

pub mod audit;
pub mod catalog;
pub mod chores;
pub mod claims;
pub mod formats;
pub mod health;
pub mod history;
pub mod idempotent_calls;
pub mod imports;
pub mod keys;
pub mod keyset;
pub mod mail;
pub mod metadata;
pub mod operator_keys;
pub mod orgs;
pub mod outbox;
pub mod overview;
pub mod portal_links;
pub mod publishing;
pub mod queue;
pub mod recoveries;
pub mod reencryption;
pub mod results;
pub mod retention;
pub mod routing;
pub mod schema;
pub mod versions;
pub mod waiting;
pub mod webhooks;

pub use db::{Channel, Db, Gate, Listener, Permit, PoolState, Store, Transaction};
pub use error::{Result, StoreError};
