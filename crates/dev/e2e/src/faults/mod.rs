//! Publishes continuously while faults are injected, then checks that nothing was lost.
//!
//! The fault tests and `cablegram-soak` both run a [`ChaosTest`].

mod chaos_test;
mod database;
mod endpoint;
mod fault;
mod load;
mod noisy_org;
mod retry;
mod tables;
mod verify;

pub use chaos_test::{ChaosOptions, ChaosTest};
pub use fault::Fault;
pub use verify::Report;
