//! What the scheduler asks to claim, and what it gets back.

use std::time::{Duration, Instant};

use cablegram_core::{
    attempt::Claim,
    id::{DeliveryId, WebhookId},
};
use chrono::{DateTime, Utc};

use crate::{budget::Org, tier::HealthTier};

/// The requests of many lanes, to be claimed in one statement.
#[derive(Debug)]
pub struct ClaimBatch {
    pub tier: HealthTier,
    pub requests: Vec<ClaimRequest>,
    /// The claim must stop once it has taken this many payload bytes.
    pub max_bytes: usize,
    /// The claim must pass over larger payloads.
    pub max_payload_bytes: Option<usize>,
    /// No lease of this batch began earlier.
    pub(crate) requested_at: Instant,
}

/// What one lane has room for.
#[derive(Debug)]
pub struct ClaimRequest {
    pub webhook_id: WebhookId,
    pub scheduled: Selection,
    /// The most tests and manual retries to claim as well.
    pub max_urgent: usize,
    /// The revision of the target that the lane has, if it has one.
    pub known_revision: Option<i64>,
    /// That target is ordered, or has a rate limit.
    pub is_limited: bool,
    pub(crate) org: Org,
}

impl ClaimRequest {
    pub fn count(&self) -> usize {
        self.scheduled.count() + self.max_urgent
    }
}

/// None of the deliveries fell due before `from`, so a search for them may begin there.
#[derive(Debug)]
pub enum Selection {
    /// These deliveries, which a job announced.
    ById { from: DateTime<Utc>, ids: Vec<DeliveryId> },
    /// Up to `limit` of those that are due, oldest first.
    OldestDue { from: DateTime<Utc>, limit: usize },
    /// One to probe a failing receiver with: the newest that is untried, or else the oldest.
    Probe { from: DateTime<Utc> },
}

impl Selection {
    pub fn count(&self) -> usize {
        match self {
            Self::ById { ids, .. } => ids.len(),
            Self::OldestDue { limit, .. } => *limit,
            Self::Probe { .. } => 1,
        }
    }

    pub fn from(&self) -> DateTime<Utc> {
        let (Self::ById { from, .. } | Self::OldestDue { from, .. } | Self::Probe { from }) = self;
        *from
    }
}

pub struct ClaimResult<T, P> {
    pub deliveries: Vec<ClaimedDelivery<P>>,
    /// For each webhook whose deliveries came with a revision newer than its `known_revision`.
    pub targets: Vec<T>,
}

impl<T, P> ClaimResult<T, P> {
    pub fn empty() -> Self {
        Self { deliveries: Vec::new(), targets: Vec::new() }
    }
}

pub struct ClaimedDelivery<P> {
    pub claim: Claim,
    /// The webhook was disabled or archived after this delivery was queued.
    pub is_cancelled: bool,
    /// The webhook's revision at the time of the claim.
    pub revision: i64,
    /// How long to wait for this delivery's slot under a rate limit.
    pub delay: Duration,
    /// `None` if it has only a test or a manual retry to come.
    pub due_at: Option<DateTime<Utc>>,
    pub payload_bytes: usize,
    /// Whatever the driver needs to send it. The scheduler only hands it back.
    pub payload: P,
}
