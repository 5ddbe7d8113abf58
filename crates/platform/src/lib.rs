//! What both services run on: settings, telemetry, shutdown, the broker and the resolver.

pub mod broker;
pub mod certificates;
pub mod metrics;
pub mod resolver;
pub mod service;
pub mod settings;
pub mod trace;
