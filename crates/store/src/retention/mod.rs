//! Deletes old history, old payloads, expired rows and erased orgs, a small batch at a time.

mod batch;
mod erased_orgs;
mod expired_rows;
mod old_events;
mod old_payloads;
mod turns;

pub use batch::begin_deletion;
pub use erased_orgs::erase_batch;
pub use expired_rows::delete_expired;
pub use old_events::{delete_old_events, find_old_events};
pub use old_payloads::{erase_old_payloads, find_old_payloads};
pub use turns::{Reason, Turn, any_waiting, next_turn};
