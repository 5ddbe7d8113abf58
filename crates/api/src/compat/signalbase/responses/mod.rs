//! Signalbase's response bodies.

mod delivery;
mod envelope;
mod webhook;

pub use self::delivery::{Cursor, Delivery, RetryResult, Status, TestResult};
pub use self::envelope::{Envelope, Page};
pub use self::webhook::{Deleted, Filters, Offsets, Webhook};
