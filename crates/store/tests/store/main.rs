//! Runs the store's statements against a real PostgreSQL, each test in a database of its own.
//!
//! Every column gets a value of its own, so that two swapped arguments or columns fail a test.

#![allow(clippy::unwrap_used)]

mod database;
mod fixtures;

mod accounts;
mod claims;
mod diagnostics;
mod health;
mod history;
mod publishing;
mod queue;
mod recoveries;
mod results;
mod retention;
mod roles;
mod schema;
mod sweep;
mod webhooks;
