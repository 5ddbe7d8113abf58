//! The lanes of one health tier that are waiting to claim. Orgs take turns, and within an org its
//! lanes do.

use std::collections::{VecDeque, hash_map::Entry};

use cablegram_core::id::WebhookId;
use rustc_hash::FxHashMap;

use crate::budget::Org;

/// One claim runs at a time, so the lanes that arrive meanwhile share the next one.
#[derive(Default)]
pub struct ClaimQueue {
    /// The orgs in `lanes`, except those whose turn it is.
    turns: VecDeque<Org>,
    /// An entry is stale, and skipped, if its lane has moved to another queue since.
    lanes: FxHashMap<Org, VecDeque<WebhookId>>,
    pub is_claiming: bool,
}

impl ClaimQueue {
    pub fn push(&mut self, org: Org, webhook: WebhookId) {
        let lanes = self.lanes.entry(org).or_insert_with(|| {
            self.turns.push_back(org);
            VecDeque::new()
        });
        lanes.push_back(webhook);
    }

    pub fn waiting_orgs(&self) -> usize {
        self.turns.len()
    }

    /// [`ClaimQueue::end_turn`] or [`ClaimQueue::repeat_turn`] must follow.
    pub fn start_turn(&mut self) -> Option<Org> {
        self.turns.pop_front()
    }

    pub fn pop_lane(&mut self, org: Org) -> Option<WebhookId> {
        self.lanes.get_mut(&org)?.pop_front()
    }

    pub fn end_turn(&mut self, org: Org) {
        if self.keep_if_waiting(org) {
            self.turns.push_back(org);
        }
    }

    /// For an org that got nothing because the claim was full.
    pub fn repeat_turn(&mut self, org: Org) {
        if self.keep_if_waiting(org) {
            self.turns.push_front(org);
        }
    }

    fn keep_if_waiting(&mut self, org: Org) -> bool {
        let Entry::Occupied(lanes) = self.lanes.entry(org) else { return false };
        let is_waiting = !lanes.get().is_empty();
        if !is_waiting {
            lanes.remove();
        }
        is_waiting
    }
}
