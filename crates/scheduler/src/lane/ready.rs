//! A delivery that is claimed and waits for room in its lane's window.

use std::{sync::Arc, time::Instant};

use cablegram_core::attempt::Claim;
use chrono::{DateTime, Utc};

use crate::{
    budget::Share,
    claim::ClaimedDelivery,
    config::Deadlines,
    send::{Permit, SendRequest},
    target::Target,
    tier::HealthTier,
};

pub struct ReadyDelivery<P> {
    pub claim: Claim,
    pub payload: P,
    pub share: Share,
    due_at: Option<DateTime<Utc>>,
    /// Its slot under a rate limit.
    pub not_before: Option<Instant>,
    pub(crate) deadlines: Deadlines,
}

impl<P> ReadyDelivery<P> {
    pub(crate) fn new(
        claimed: ClaimedDelivery<P>,
        tier: HealthTier,
        deadlines: Deadlines,
        now: Instant,
    ) -> Self {
        Self {
            claim: claimed.claim,
            payload: claimed.payload,
            share: Share { tier, bytes: claimed.payload_bytes },
            due_at: claimed.due_at,
            not_before: (!claimed.delay.is_zero()).then(|| now + claimed.delay),
            deadlines,
        }
    }

    pub fn into_request<T: Target>(self, target: Arc<T>) -> SendRequest<T, P> {
        let Self { claim, payload, share, due_at, not_before, deadlines } = self;
        let permit =
            Permit { share, due_at, revision: target.revision(), is_ordered: target.is_ordered() };
        SendRequest { target, claim, payload, not_before, send_by: deadlines.send_by, permit }
    }
}
