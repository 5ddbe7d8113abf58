//! Inspects and maintains `queue`, the table of deliveries that still have an attempt to come.

mod backlog;
mod cancelling;
mod manual_retry;
mod sweep;
mod vacuum;

pub use backlog::{Backlog, backlog};
pub(crate) use cancelling::IS_CANCELLED;
pub use cancelling::{any_cancelling, cancelling_orgs, finish_cancelling, resume_cancelling};
pub use manual_retry::{request_attempt, request_retry};
pub use sweep::{DueWebhook, DueWork, MAX_FULL_SWEEP_INTERVAL, Sweeper};
pub use vacuum::{Horizon, RowCounts, horizon, row_counts, vacuum};
