//! Compares what the two versions offer to their users. Anything may be added, and nothing removed.

mod compare;
mod core_items;
mod flags;
mod metrics;
mod openapi;
mod settings;

pub use compare::compare;
