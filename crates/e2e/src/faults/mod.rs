//! Publishes without a pause while things are broken, then checks that nothing was lost.
//!
//! The fault tests and `cablegram-soak` both run a [`Drill`].

mod audit;
mod drill;
mod fault;
mod load;

pub use audit::Report;
pub use drill::Drill;
pub use fault::Fault;
