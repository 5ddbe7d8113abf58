//! Webhooks' health: the rule for it, the state of their lanes, disabling those that keep failing, and
//! the notices that tell an org about it.

mod disabling;
mod lanes;
mod notices;
mod outages;
pub(crate) mod rule;

pub use disabling::{Notify, cut_retries_short, disable, webhooks_to_disable};
pub use lanes::{LaneReport, report_lanes};
pub use notices::{Notice, any_in_trouble, any_notice, create_notices, take_notices};
pub use outages::Lasting;
pub use rule::{Condition, LastFailure, UNUSED_AFTER_DAYS};
