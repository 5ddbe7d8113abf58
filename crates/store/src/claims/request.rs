//! What a caller asks to claim.

use std::time::Duration;

use cablegram_core::id::{DeliveryId, WebhookId};
use chrono::{DateTime, Utc};

use crate::webhooks::DeliveryMode;

/// What to claim for one webhook.
#[derive(Debug)]
pub struct ClaimRequest {
    pub webhook_id: WebhookId,
    pub scheduled: Selection,
    /// The most tests and manual retries to claim, in addition to `scheduled`.
    pub max_urgent: usize,
    /// Where the search for due deliveries begins. An ordered webhook's always takes in all of them.
    pub due_from: DateTime<Utc>,
}

impl ClaimRequest {
    /// Searches all of the webhook's due deliveries.
    pub fn new(webhook_id: WebhookId, scheduled: Selection, max_urgent: usize) -> Self {
        Self { webhook_id, scheduled, max_urgent, due_from: DateTime::UNIX_EPOCH }
    }

    /// The most deliveries that this can return.
    pub fn count(&self) -> usize {
        self.scheduled.count() + self.max_urgent
    }
}

#[derive(Debug)]
pub enum Selection {
    /// These deliveries, whose ids came from the broker.
    ById(Vec<DeliveryId>),
    /// Up to this many due deliveries, earliest due first.
    OldestDue(usize),
    /// The newest untried delivery, or else the one that is longest due.
    Probe,
}

impl Selection {
    pub fn count(&self) -> usize {
        match self {
            Self::ById(ids) => ids.len(),
            Self::OldestDue(limit) => *limit,
            Self::Probe => 1,
        }
    }
}

pub struct ClaimOptions {
    pub lease_for: Duration,
    /// Claiming stops once this much event data is taken.
    pub max_bytes: usize,
    /// Larger events are passed over.
    pub max_payload_bytes: Option<usize>,
    /// A request for a webhook of the other mode gets nothing.
    pub mode: DeliveryMode,
}
