//! What a lane knows to be due in the database and not yet claimed.
//!
//! This is only a hint. If it lists too much, a claim comes back short; if it lists too little,
//! the next sweep corrects it.

use std::{
    collections::VecDeque,
    time::{Duration, Instant},
};

use cablegram_core::id::DeliveryId;
use chrono::{DateTime, Utc};

use crate::claim::Selection;

/// Beyond this many, announced ids are dropped and their deliveries claimed as a backlog.
const MAX_ANNOUNCED: usize = 1024;
/// Longer than the gap between two slots at the lowest rate limit.
const SLOT_WAIT: Duration = Duration::from_millis(1500);
/// For a search from the start of a webhook's queue.
pub const BEGINNING: DateTime<Utc> = DateTime::UNIX_EPOCH;

pub struct Unclaimed {
    scheduled: Scheduled,
    /// A cursor: none of them fell due earlier. Before it lie the rows of finished deliveries, which
    /// every claim would otherwise have to pass for as long as an old snapshot keeps them.
    from: DateTime<Utc>,
    /// A test or a manual retry is waiting. These bypass the window and the circuit breaker.
    has_urgent: bool,
    /// The cursor of a claim that may have found no free slot under a rate limit.
    retry_from: Option<DateTime<Utc>>,
    scheduled_seen_at: Option<Instant>,
    urgent_seen_at: Option<Instant>,
}

enum Scheduled {
    /// Only these deliveries, which jobs announced. Claiming by id is the cheaper way.
    Announced(VecDeque<DeliveryId>),
    /// An unknown number of deliveries.
    Backlog,
}

impl Unclaimed {
    pub const NONE: Self = Self {
        scheduled: Scheduled::Announced(VecDeque::new()),
        from: BEGINNING,
        has_urgent: false,
        retry_from: None,
        scheduled_seen_at: None,
        urgent_seen_at: None,
    };

    fn has_scheduled(&self) -> bool {
        !matches!(&self.scheduled, Scheduled::Announced(ids) if ids.is_empty())
    }

    pub fn has_urgent(&self) -> bool {
        self.has_urgent
    }

    pub fn is_empty(&self) -> bool {
        !self.has_urgent && !self.has_scheduled()
    }

    pub fn add_announced(&mut self, new_ids: Vec<DeliveryId>, from: DateTime<Utc>, now: Instant) {
        self.include(from);
        self.scheduled_seen_at = Some(now);
        match &mut self.scheduled {
            Scheduled::Announced(ids) if ids.len() + new_ids.len() <= MAX_ANNOUNCED => {
                ids.extend(new_ids);
            }
            scheduled => *scheduled = Scheduled::Backlog,
        }
    }

    pub fn add_backlog(&mut self, from: DateTime<Utc>, now: Instant) {
        self.include(from);
        self.scheduled_seen_at = Some(now);
        self.scheduled = Scheduled::Backlog;
    }

    fn include(&mut self, from: DateTime<Utc>) {
        let from = self.retry_from.take().map_or(from, |retry_from| retry_from.min(from));
        self.from = if self.has_scheduled() { self.from.min(from) } else { from };
    }

    pub fn add_urgent(&mut self, now: Instant) {
        self.has_urgent = true;
        self.urgent_seen_at = Some(now);
    }

    /// Under a rate limit, an empty claim may only mean that no slot was free.
    pub fn on_empty_limited_claim(&mut self, from: DateTime<Utc>) {
        self.retry_from = Some(from);
    }

    /// After such a claim, asks again for the work that was seen a moment ago.
    pub fn retry_for_slot(&mut self, now: Instant) {
        let Some(from) = self.retry_from.take() else { return };
        let is_recent = |seen_at: Option<Instant>| seen_at.is_some_and(|at| now - at < SLOT_WAIT);
        self.has_urgent |= is_recent(self.urgent_seen_at);
        if is_recent(self.scheduled_seen_at) {
            self.include(from);
            self.scheduled = Scheduled::Backlog;
        }
    }

    /// Returns how many to claim, out of `limit`.
    pub fn take_urgent(&mut self, limit: usize) -> usize {
        if limit > 0 && std::mem::take(&mut self.has_urgent) { limit } else { 0 }
    }

    /// Removes up to `limit` deliveries to claim. A backlog is assumed to be drained by this, until
    /// the claim's result shows otherwise.
    pub fn take_scheduled(&mut self, limit: usize, is_probe: bool) -> Selection {
        let from = self.from;
        match &mut self.scheduled {
            Scheduled::Announced(ids) => {
                Selection::ById { ids: ids.drain(..limit.min(ids.len())).collect(), from }
            }
            Scheduled::Backlog if limit == 0 => Selection::ById { ids: Vec::new(), from },
            scheduled => {
                *scheduled = Self::NONE.scheduled;
                if is_probe {
                    Selection::Probe { from }
                } else {
                    Selection::OldestDue { from, limit }
                }
            }
        }
    }
}
