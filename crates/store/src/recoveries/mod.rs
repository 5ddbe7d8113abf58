//! Recoveries. Each goes through an org's events in a time range, a batch at a time, and queues again
//! what one webhook missed.

mod progress;
mod resending;

pub use progress::{
    Coverage, Recovery, advance, any_in_progress, count_in_progress, finish, lock_next, postpone,
    start,
};
pub use resending::{Candidate, ExistingDelivery, candidates, event_data, resend, retry_now};
