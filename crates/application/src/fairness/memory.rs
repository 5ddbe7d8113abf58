//! A bound on the memory for one purpose, shared by owner.

use std::time::Duration;

use cablegram_platform::fairness::{FairSemaphore, Owner, Permit};
use tokio::time::timeout;

use crate::error::{AppError, AppResult, ErrorCode};

/// A request with a body holds its connection's buffers while it waits, which no budget counts.
const MAX_WAITING_WITH_BODY: usize = 128;
const MAX_WAIT: Duration = Duration::from_secs(10);

pub struct MemoryBudget {
    bytes: FairSemaphore,
    mebibytes: usize,
    purpose: &'static str,
    max_wait: Duration,
    /// For each owner.
    max_waiting: usize,
}

impl MemoryBudget {
    /// About the most that one streamed page holds at a time.
    pub const PAGE_BYTES: usize = 4 << 20;
    /// A hundred items that each hold a whole request body, as rows and as what is made of them. No
    /// response reserves more.
    pub const LARGE_LIST_BYTES: usize = 12 << 20;
    /// A batch, both compressed and inflated. No body reserves more.
    pub const LARGEST_BODY_BYTES: usize = 32 << 20;

    pub(crate) fn for_bodies() -> Self {
        Self::new("request bodies", 64, Self::LARGEST_BODY_BYTES)
    }

    pub(crate) fn for_publish_queue(max_wait: Duration) -> Self {
        Self { max_wait, ..Self::new("events being stored", 40, 0) }
    }

    pub(crate) fn for_schemas() -> Self {
        Self::new("checking events against schemas", 128, 0)
    }

    pub(crate) fn for_responses() -> Self {
        Self { max_waiting: usize::MAX, ..Self::new("responses", 48, Self::LARGE_LIST_BYTES) }
    }

    /// Where a client decides how long memory is held, `headroom` is the largest reservation.
    fn new(purpose: &'static str, mebibytes: usize, headroom: usize) -> Self {
        let bytes = FairSemaphore::with_headroom(mebibytes << 20, headroom);
        Self { bytes, mebibytes, purpose, max_wait: MAX_WAIT, max_waiting: MAX_WAITING_WITH_BODY }
    }

    /// Reserve all that is needed at once: two callers that hold some and wait for more can deadlock.
    pub async fn reserve(&self, owner: impl Into<Owner>, bytes: usize) -> AppResult<Permit> {
        let owner = owner.into();
        if let Some(permit) = self.bytes.try_acquire(owner, bytes) {
            return Ok(permit);
        }
        if self.bytes.waiting(|waiting| waiting == owner) >= self.max_waiting {
            return Err(self.over_share());
        }
        timeout(self.max_wait, self.bytes.acquire(owner, bytes))
            .await
            .map_err(|_| self.over_share())
    }

    fn over_share(&self) -> AppError {
        let Self { mebibytes, purpose, .. } = self;
        let message = format!(
            "The org is using its share of the limit of {mebibytes} MiB for {purpose}. Make fewer \
             requests at once."
        );
        AppError::new(ErrorCode::Overloaded, message)
    }
}
