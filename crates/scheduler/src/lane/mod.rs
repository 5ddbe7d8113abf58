//! A lane is one webhook's queue in one dispatcher.
//!
//! A delivery passes through three stages: due in the database (`unclaimed`), claimed and waiting
//! (`ready`), and in flight (limited by `window` and `circuit_breaker`). `state` ties them together.

mod backoff;
mod circuit_breaker;
mod ready;
mod report;
mod state;
mod unclaimed;
mod window;

pub use self::{
    ready::ReadyDelivery,
    report::LaneReport,
    state::{ClaimCounts, Lane},
    unclaimed::BEGINNING,
};
