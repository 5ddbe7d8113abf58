//! The HTTP API, as its clients see it.
#![allow(clippy::expect_used, clippy::panic, clippy::unwrap_used)]

mod allowlist;
mod assertions;
mod audit;
mod bodies;
mod catalog;
mod controls;
mod diagnostics;
mod every_route;
mod fairness;
mod formats;
mod gateway;
mod history;
mod idempotency;
mod isolation;
mod keys;
mod labels;
mod openapi;
mod operator_keys;
mod orgs;
mod pem;
mod publishing;
mod quick_reference;
mod rate_limit;
mod search;
mod secrets;
mod setup;
mod signalbase;
mod snippets;
mod status_fixture;
mod svix;
mod verifiers;
mod vitable;
mod warnings;
mod webhook_co;
mod webhooks;
