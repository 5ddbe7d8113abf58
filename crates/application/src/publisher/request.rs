//! A publish request while it waits for its commit, and its result.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use cablegram_core::event::{NewEvent, Receipt};
use cablegram_core::fan_out::FanOut;
use cablegram_core::id::OrgId;
use cablegram_core::labels::Labels;
use cablegram_platform::fairness::Permit;
use cablegram_store::StoreError;
use tokio::sync::oneshot;
use tokio::time::Instant;

use super::routings::OrgRoutings;
use crate::error::AppError;

/// What a row costs PostgreSQL, in bytes of event data that take as long to store.
const EVENT_COST: usize = 1024;
const DELIVERY_COST: usize = 512;

/// With a receipt for each event.
pub type PublishResult = Result<Vec<Published>, PublishError>;

pub struct Published {
    pub receipt: Receipt,
    /// False for a repeat of an earlier event, under its idempotency key.
    pub is_new: bool,
}

#[derive(Clone)]
pub struct OrgEvent {
    pub org: OrgId,
    pub event: NewEvent,
    pub labels: Option<Arc<Labels>>,
    /// For how long its idempotency key is kept, if not for 24 hours.
    pub key_lifetime: Option<Duration>,
}

impl OrgEvent {
    pub(super) fn external_id(&self) -> Option<&str> {
        self.labels.as_ref()?.external_id.as_deref()
    }
}

/// A request's events, which keep their memory reserved even after its client has left.
pub struct Admitted {
    pub events: Arc<Vec<OrgEvent>>,
    pub _memory: Permit,
}

pub struct Request {
    /// Whose turn it takes: its org's, or the built-in org's if it has several.
    pub owner: OrgId,
    pub admitted: Arc<Admitted>,
    pub routings: OrgRoutings,
    /// One for each event.
    pub fan_outs: Vec<FanOut>,
    /// Whether the commit must fail if one of `routings` has changed.
    pub checks_version: bool,
    /// A shared commit with it has waited for a lock, so it needs one of its org's own.
    pub is_contended: bool,
    pub queued_at: Instant,
    pub reply: oneshot::Sender<Reply>,
}

pub enum Reply {
    Finished(PublishResult),
    /// Nothing was stored, as these orgs' webhooks have changed.
    StaleRouting(Vec<OrgId>),
    /// Nothing was stored, as its shared commit had to wait for a lock.
    Contended,
}

impl Request {
    /// The work of storing it, in bytes.
    pub fn cost(&self) -> usize {
        let cost = |(OrgEvent { event, .. }, fan_out): (&OrgEvent, &FanOut)| {
            event.data.as_bytes().len() + EVENT_COST + fan_out.match_count() * DELIVERY_COST
        };
        self.admitted.events.iter().zip(&self.fan_outs).map(cost).sum()
    }

    pub fn org_with_most_deliveries(&self) -> OrgId {
        let mut counts = BTreeMap::<OrgId, usize>::new();
        for (event, fan_out) in self.admitted.events.iter().zip(&self.fan_outs) {
            *counts.entry(event.org).or_default() += fan_out.match_count();
        }
        counts.into_iter().max_by_key(|(_, count)| *count).map_or(self.owner, |(org, _)| org)
    }

    pub fn respond(self, reply: Reply) {
        // This fails only if the client has disconnected. What was committed stays committed.
        let _ = self.reply.send(reply);
    }

    pub fn fail(self, error: impl Into<PublishError>) {
        self.respond(Reply::Finished(Err(error.into())));
    }
}

/// Why a commit cannot take an event.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Refusal {
    IdempotencyConflict,
    UnknownWebhook,
    ExternalIdTaken,
}

pub enum PublishError {
    /// Each event that is at fault, by its position in the request.
    Refused(Vec<(usize, Refusal)>),
    /// This org has the most of them.
    TooManyDeliveries(OrgId),
    /// Matching this org's events exceeds [`cablegram_core::filter::Budget::MAX_STEPS`].
    TooMuchFiltering(OrgId),
    Other(AppError),
}

impl From<AppError> for PublishError {
    fn from(error: AppError) -> Self {
        Self::Other(error)
    }
}

impl From<StoreError> for PublishError {
    fn from(error: StoreError) -> Self {
        Self::Other(error.into())
    }
}
