//! A publish request while it waits for its commit, and its result.

use std::sync::Arc;

use cablegram_core::event::{NewEvent, Receipt};
use cablegram_core::fan_out::FanOut;
use cablegram_core::id::OrgId;
use cablegram_core::labels::Labels;
use cablegram_core::plan::Rejection;
use cablegram_platform::fairness::Permit;
use cablegram_store::StoreError;
use cablegram_store::routing::OrgRouting;
use tokio::sync::oneshot;
use tokio::time::Instant;

use crate::error::AppError;

/// What a row costs PostgreSQL, in bytes of event data that take as long to store.
const EVENT_COST: usize = 1024;
const DELIVERY_COST: usize = 512;

pub type PublishResult = Result<Vec<Receipt>, PublishError>;

/// An event as its publisher gave it.
pub struct Submission {
    pub event: NewEvent,
    pub labels: Option<Arc<Labels>>,
}

impl Submission {
    pub(super) fn external_id(&self) -> Option<&str> {
        self.labels.as_ref()?.external_id.as_deref()
    }
}

/// A request's events, which keep their memory reserved even after its client has left.
pub struct Admitted {
    pub events: Arc<Vec<Submission>>,
    pub _memory: Permit,
}

pub struct Request {
    pub org: OrgId,
    pub admitted: Arc<Admitted>,
    pub routing: Arc<OrgRouting>,
    /// One for each event.
    pub fan_outs: Vec<FanOut>,
    /// Whether the commit must fail if `routing` has changed.
    pub checks_version: bool,
    /// A shared commit with it has waited for a lock, so it needs one of its org's own.
    pub is_contended: bool,
    pub queued_at: Instant,
    pub reply: oneshot::Sender<Reply>,
}

pub enum Reply {
    Finished(PublishResult),
    /// Nothing was stored, as the org's webhooks have changed.
    StaleRouting,
    /// Nothing was stored, as its shared commit had to wait for a lock.
    Contended,
}

impl Request {
    /// The work of storing it, in bytes.
    pub fn cost(&self) -> usize {
        let cost = |(Submission { event, .. }, fan_out): (&Submission, &FanOut)| {
            event.data.as_bytes().len() + EVENT_COST + fan_out.match_count() * DELIVERY_COST
        };
        self.admitted.events.iter().zip(&self.fan_outs).map(cost).sum()
    }

    pub fn respond(self, reply: Reply) {
        // This fails only if the client has disconnected. What was committed stays committed.
        let _ = self.reply.send(reply);
    }

    pub fn fail(self, error: impl Into<PublishError>) {
        self.respond(Reply::Finished(Err(error.into())));
    }
}

pub enum PublishError {
    Rejected(Rejection),
    /// Another event of the org has the external id of the event at `index`.
    ExternalIdTaken {
        index: usize,
    },
    /// Matching it exceeds [`cablegram_core::filter::Budget::MAX_STEPS`].
    TooMuchFiltering,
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
