//! The scheduler's inputs.

use cablegram_core::{
    attempt::Claim,
    id::{DeliveryId, OrgId, WebhookId},
};
use chrono::{DateTime, Utc};

use crate::{
    claim::{ClaimBatch, ClaimResult},
    send::{Permit, SendResult},
};

/// `T` is the driver's [`Target`](crate::Target), and `P` its payload.
#[expect(clippy::large_enum_variant, reason = "the largest is also the most frequent")]
pub enum Event<T, P> {
    /// A job has arrived.
    Announced(Announcement),
    /// Housekeeping has queued deliveries for this webhook, none of them due before `from`.
    Queued { webhook_id: WebhookId, from: DateTime<Utc> },
    /// The sweep found work for these webhooks.
    Swept(Vec<DueWebhook>),

    /// Answers [`Action::Claim`](crate::Action::Claim). If the claim failed, the result is empty,
    /// and the next sweep finds the same work.
    Claimed(ClaimBatch, ClaimResult<T, P>),
    /// Answers [`Action::LoadTargets`](crate::Action::LoadTargets).
    TargetsLoaded(Vec<T>),
    /// Answers [`Action::Send`](crate::Action::Send).
    Sent(SendResult),
    /// Answers [`Action::Send`](crate::Action::Send) if a fault on our side prevented the attempt.
    /// The delivery is released, and its lane tries again after a pause.
    Deferred { permit: Permit, claim: Claim },
    /// Answers `count` actions to record or cancel. `unblocked` holds those that had `unblocks_lane`
    /// set. Without `is_complete`, a result may not be stored, or a successor not the head.
    Recorded { count: usize, unblocked: Vec<Claim>, is_complete: bool },
    /// The database is unavailable, and the driver keeps trying to record.
    RecordingStalled,

    /// [`TICK_INTERVAL`](crate::TICK_INTERVAL) has passed.
    Tick,
    /// Finish what is in flight, release the rest, and claim nothing more.
    Shutdown,
}

pub struct Announcement {
    pub webhook_id: WebhookId,
    pub org_id: Option<OrgId>,
    pub deliveries: Vec<DeliveryId>,
    pub work: DueWork,
}

pub struct DueWebhook {
    pub webhook_id: WebhookId,
    pub org_id: OrgId,
    pub revision: i64,
    pub work: DueWork,
}

#[derive(Clone, Copy)]
pub enum DueWork {
    /// Scheduled deliveries, none of which fell due before `from`.
    Scheduled { from: DateTime<Utc> },
    /// A test or a manual retry.
    Urgent,
}
