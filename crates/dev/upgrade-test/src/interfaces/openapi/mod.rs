//! Finds the changes between two OpenAPI documents that would break a client.

mod changes;
mod entries;

pub use changes::breaking_changes;
pub use entries::flatten;
