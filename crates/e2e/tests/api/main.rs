//! The HTTP API, as its clients see it.
#![allow(clippy::expect_used, clippy::panic, clippy::unwrap_used)]

mod allowlist;
mod audit;
mod bodies;
mod catalog;
mod checks;
mod controls;
mod every_route;
mod every_status;
mod history;
mod idempotency;
mod isolation;
mod keys;
mod openapi;
mod orgs;
mod publishing;
mod quick_reference;
mod rate_limit;
mod search;
mod secrets;
mod setup;
mod signalbase;
mod snippets;
mod vitable;
mod webhook_co;
mod webhooks;
