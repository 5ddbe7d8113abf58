//! What the scheduler asks to send, and what it gets back.

use std::{
    sync::Arc,
    time::{Duration, Instant},
};

use cablegram_core::{attempt::Claim, diagnostics::AttemptReport};
use chrono::{DateTime, Utc};

use crate::budget::Share;

pub struct SendRequest<T, P> {
    pub target: Arc<T>,
    pub claim: Claim,
    pub payload: P,
    /// Under a rate limit, the slot to wait for.
    pub not_before: Option<Instant>,
    /// A request that begins later could outlast its lease.
    pub send_by: Instant,
    pub permit: Permit,
}

/// One request's place in its lane's window and its tier's budget. Both stay taken until the permit
/// comes back in a [`SendResult`], or with a deferral.
#[derive(Debug)]
pub struct Permit {
    pub(crate) share: Share,
    pub(crate) due_at: Option<DateTime<Utc>>,
    /// Of the target that the request goes to.
    pub(crate) revision: i64,
    pub(crate) is_ordered: bool,
}

pub struct SendResult {
    pub permit: Permit,
    pub report: AttemptReport,
    /// How long the request waited for the dispatcher's thread before it began.
    pub queue_delay: Duration,
}
