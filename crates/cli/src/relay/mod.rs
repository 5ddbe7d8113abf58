//! `cablegram relay`: publishes the rows of a transactional outbox in a user's own PostgreSQL.
//!
//! A row is deleted only after the API has acknowledged it, and it carries an idempotency key, so
//! it is published exactly once whatever is repeated. Every request begins with its orgs' first
//! waiting rows, so an org's events keep their order even if two relays send at once.
//!
//! `poller` reads pages of rows from `cursor` on, `isolation` splits them into requests, and `batch`
//! publishes each through `api`. `lock` spares a second relay the work, `backlog` measures the
//! table, and `health` decides on readiness.

mod api;
mod backlog;
mod batch;
mod command;
mod cursor;
mod health;
mod isolation;
mod lock;
mod poller;

pub use self::command::{Args, run};
