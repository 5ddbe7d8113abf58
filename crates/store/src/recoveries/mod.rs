//! Recoveries. Each goes through an org's events in a time range twice, a batch at a time: first to
//! count what one webhook missed, and then to queue it.

mod candidates;
mod missed;
mod progress;
mod range;
mod resending;
mod turns;

pub use missed::{Batch, Limits, Missed, MissedAs, Subscriber, awaiting_retry, next_missed};
pub use progress::{Progress, find, list, stop, under_way};
pub use range::{Coverage, Range};
pub use resending::resend;
pub use turns::{
    Recovery, abandon, advance, advance_count, any_in_progress, count_in_progress, finish,
    lock_next, postpone, start,
};
