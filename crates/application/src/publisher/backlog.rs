//! Decides which waiting requests are committed together, and when. It has no I/O and no clock.
//!
//! Orgs with little waiting share a commit. An org with more gets commits of its own, so nobody else
//! waits for its rows or its locks. Those never take the last slot, and one org's not the last two.

use std::collections::{HashMap, VecDeque};
use std::time::Duration;

use cablegram_core::id::OrgId;
use tokio::time::Instant;

/// An org with more than this waiting shares no commit. Costs are in bytes.
pub const MAX_SHARED_COST: usize = 512 << 10;
/// A group takes no further request once it is this large.
const MAX_GROUP_COST: usize = 3 << 20;

/// Commits normally run one at a time, so that groups grow with the load. After this long the next
/// one starts in parallel, so that a slow commit does not hold up the others.
const SLOW_COMMIT: Duration = Duration::from_millis(10);
/// Load shedding: a request that has been queued this long is rejected.
pub const QUEUE_TIMEOUT: Duration = Duration::from_secs(3);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Commit {
    Shared,
    Of(OrgId),
}

pub struct Group<T> {
    pub commit: Commit,
    pub requests: Vec<T>,
    pub cost: usize,
}

pub struct Backlog<T> {
    max_commits: usize,
    running: Vec<Commit>,
    /// The orgs that have requests waiting, in turn order.
    turns: VecDeque<OrgId>,
    queues: HashMap<OrgId, OrgQueue<T>>,
}

struct OrgQueue<T> {
    waiting: VecDeque<Waiting<T>>,
    cost: usize,
    is_isolated: bool,
}

struct Waiting<T> {
    request: T,
    cost: usize,
    queued_at: Instant,
}

impl<T> Backlog<T> {
    /// `max_commits` is at least 3.
    pub fn new(max_commits: usize) -> Self {
        Self { max_commits, running: Vec::new(), turns: VecDeque::new(), queues: HashMap::new() }
    }

    pub fn push(&mut self, org: OrgId, request: T, cost: usize, queued_at: Instant) {
        let queue = self.queues.entry(org).or_insert_with(|| {
            self.turns.push_back(org);
            OrgQueue { waiting: VecDeque::new(), cost: 0, is_isolated: false }
        });
        queue.waiting.push_back(Waiting { request, cost, queued_at });
        queue.cost += cost;
    }

    /// Keeps the org out of shared commits until it has nothing waiting.
    pub fn isolate(&mut self, org: OrgId) {
        self.queues.entry(org).and_modify(|queue| queue.is_isolated = true);
    }

    /// The next group to commit, if one may start. It counts as running until it has `finished`.
    pub fn start_next(&mut self, now: Instant) -> Option<Group<T>> {
        if self.running.len() >= self.max_commits {
            return None;
        }
        // Of the orgs that may start, the first in turn among those with the fewest commits running.
        let ready = self.turns.iter().filter(|org| self.may_start(**org, now));
        let commit = self.commit_for(*ready.min_by_key(|org| self.count(Commit::Of(**org)))?);
        let mut group = Group { commit, requests: Vec::new(), cost: 0 };
        let members: Vec<_> =
            self.turns.iter().copied().filter(|org| self.commit_for(*org) == commit).collect();
        for org in members {
            let Some(queue) = self.queues.get_mut(&org) else { continue };
            while group.cost < MAX_GROUP_COST
                && let Some(waiting) = queue.pop_if(|_| true)
            {
                group.cost += waiting.cost;
                group.requests.push(waiting.request);
            }
        }
        if let Commit::Of(org) = commit {
            self.turns.retain(|other| *other != org);
            self.turns.push_back(org);
        }
        self.forget_empty_queues();
        self.running.push(commit);
        Some(group)
    }

    pub fn finished(&mut self, commit: Commit) {
        if let Some(position) = self.running.iter().position(|running| *running == commit) {
            self.running.swap_remove(position);
        }
    }

    /// Removes the requests that have waited for [`QUEUE_TIMEOUT`].
    pub fn take_expired(&mut self, now: Instant) -> Vec<T> {
        let mut expired = Vec::new();
        for queue in self.queues.values_mut() {
            while let Some(waiting) = queue.pop_if(|it| now >= it.queued_at + QUEUE_TIMEOUT) {
                expired.push(waiting.request);
            }
        }
        self.forget_empty_queues();
        expired
    }

    /// When to ask again if nothing arrives or finishes. `None` if no request waits.
    pub fn next_check(&self, now: Instant) -> Option<Instant> {
        let oldest = self.queues.values().filter_map(|queue| queue.waiting.front());
        let overdue_at = oldest.map(|waiting| waiting.queued_at + SLOW_COMMIT);
        overdue_at.map(|time| if time > now { time } else { now + SLOW_COMMIT }).min()
    }

    pub fn is_running(&self, commit: Commit) -> bool {
        self.running.contains(&commit)
    }

    fn count(&self, commit: Commit) -> usize {
        self.running.iter().filter(|running| **running == commit).count()
    }

    fn commit_for(&self, org: OrgId) -> Commit {
        let queue = self.queues.get(&org);
        let is_apart = queue.is_some_and(|queue| queue.is_isolated || queue.cost > MAX_SHARED_COST);
        // A running commit of its own may hold the locks of its ordered webhooks.
        if is_apart || self.is_running(Commit::Of(org)) { Commit::Of(org) } else { Commit::Shared }
    }

    fn may_start(&self, org: OrgId, now: Instant) -> bool {
        let oldest = self.queues.get(&org).and_then(|queue| queue.waiting.front());
        let is_overdue = oldest.is_some_and(|waiting| now >= waiting.queued_at + SLOW_COMMIT);
        match self.commit_for(org) {
            Commit::Shared => is_overdue || !self.is_running(Commit::Shared),
            own => {
                (is_overdue || !(self.is_running(Commit::Shared) || self.is_running(own)))
                    && self.running.len() - self.count(Commit::Shared) < self.max_commits - 1
                    && self.count(own) < self.max_commits - 2
            }
        }
    }

    fn forget_empty_queues(&mut self) {
        self.queues.retain(|_, queue| !queue.waiting.is_empty());
        self.turns.retain(|org| self.queues.contains_key(org));
    }
}

impl<T> OrgQueue<T> {
    fn pop_if(&mut self, condition: impl FnOnce(&mut Waiting<T>) -> bool) -> Option<Waiting<T>> {
        self.waiting.pop_front_if(condition).inspect(|waiting| self.cost -= waiting.cost)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn start_all(backlog: &mut Backlog<char>, now: Instant) -> Vec<String> {
        std::iter::from_fn(|| backlog.start_next(now))
            .map(|it| it.requests.iter().collect())
            .collect()
    }

    #[test]
    fn small_requests_gather_while_a_commit_runs() {
        let (mut backlog, now) = (Backlog::new(4), Instant::now());
        backlog.push(OrgId::generate(), 'a', 1, now);
        assert_eq!(start_all(&mut backlog, now), ["a"]);
        "bc".chars().for_each(|name| backlog.push(OrgId::generate(), name, 1, now));
        assert!(start_all(&mut backlog, now).is_empty());
        assert_eq!(backlog.next_check(now), Some(now + SLOW_COMMIT));
        backlog.finished(Commit::Shared);
        assert_eq!(start_all(&mut backlog, now), ["bc"]);
    }

    #[test]
    fn floods_take_turns_and_leave_a_slot_for_small_requests() {
        let (mut backlog, queued_at) = (Backlog::new(4), Instant::now());
        let (now, [a, b, c, quiet]) =
            (queued_at + SLOW_COMMIT, [(); 4].map(|()| OrgId::generate()));
        let flood = |backlog: &mut Backlog<_>, org, name| {
            (0..5).for_each(|_| backlog.push(org, name, MAX_GROUP_COST, queued_at));
            start_all(backlog, now)
        };
        assert_eq!(flood(&mut backlog, a, 'a'), ["a", "a"]);
        assert_eq!(flood(&mut backlog, b, 'b'), ["b"]);
        assert!(flood(&mut backlog, c, 'c').is_empty());
        backlog.push(quiet, 'q', 1, now);
        assert_eq!(start_all(&mut backlog, now), ["q"]);

        backlog.finished(Commit::Of(a));
        assert_eq!(start_all(&mut backlog, now), ["c"]);
        assert_eq!(backlog.take_expired(queued_at + QUEUE_TIMEOUT).len(), 11);
        assert_eq!(backlog.next_check(now), None);
    }
}
