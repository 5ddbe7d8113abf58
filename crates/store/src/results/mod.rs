//! Records attempts, many in one commit, and ends or reschedules their deliveries.
//!
//! `cablegram_core::retry::verdict` decides whether and when to retry, and `record_attempts.sql`
//! applies that decision.

mod gone;
mod record;

pub use record::{Recorded, is_first_success, record, record_runs};
