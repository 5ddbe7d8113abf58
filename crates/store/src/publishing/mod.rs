//! Stores events with their deliveries, many in one commit.

mod commit;
mod external_ids;
mod idempotency;

pub use commit::{CommitOptions, Skipped, commit};
pub use external_ids::taken_external_ids;
pub use idempotency::known_keys;
