//! Stores events with their deliveries, many in one commit.

mod commit;
mod idempotency;

pub use commit::commit;
pub use idempotency::known_keys;
