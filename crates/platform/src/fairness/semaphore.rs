//! A weighted semaphore that is fair to owners, where an ordinary one is fair to callers.
//!
//! Of the owners that wait, the one that holds the least goes first. Nothing can be taken back, so
//! room is kept for newcomers: beyond its first permit, an owner may hold at most three times what
//! it leaves free. This is the dynamic threshold of a network switch's shared buffer.
//!
//! While the first does not fit, owners that would hold less may overtake it, but together only into
//! the capacity that it does not need. So it fits once the earlier permits are back, and a slow
//! holder of one of those stops no small request. Batch schedulers call this backfilling.

use std::collections::{HashMap, VecDeque};
use std::sync::Arc;

use parking_lot::Mutex;
use tokio::sync::oneshot;

use super::owner::Owner;

const MAX_HELD_PER_FREE: usize = 3;

#[derive(Clone)]
pub struct FairSemaphore(Arc<Mutex<State>>);

struct State {
    capacity: usize,
    free: usize,
    /// The most that one owner holds with more than one permit.
    max_held: usize,
    /// The sum of the permits that overtook a waiter.
    backfilled: usize,
    held: HashMap<Owner, usize>,
    /// The owners that wait, in turn order, each with its callers in order of arrival.
    waiting: VecDeque<(Owner, VecDeque<Waiter>)>,
}

struct Waiter {
    amount: usize,
    reply: oneshot::Sender<Permit>,
}

/// Gives its amount back when dropped.
pub struct Permit {
    semaphore: FairSemaphore,
    owner: Owner,
    amount: usize,
    is_backfill: bool,
}

impl FairSemaphore {
    pub fn new(capacity: usize) -> Self {
        Self::with_headroom(capacity, 0)
    }

    /// A lock for each owner: its permits of 1 come one at a time, and owners never wait for each other.
    pub fn one_for_each_owner() -> Self {
        let capacity = u32::MAX as usize / MAX_HELD_PER_FREE;
        Self::with_headroom(capacity, capacity - 1)
    }

    /// No owner's further permits take the last `headroom`, so that another's request of that size fits.
    pub fn with_headroom(capacity: usize, headroom: usize) -> Self {
        Self(Arc::new(Mutex::new(State {
            capacity,
            free: capacity,
            max_held: capacity.saturating_sub(headroom),
            backfilled: 0,
            held: HashMap::new(),
            waiting: VecDeque::new(),
        })))
    }

    /// An `amount` over the capacity counts as the capacity.
    pub async fn acquire(&self, owner: Owner, amount: usize) -> Permit {
        loop {
            let (reply, permit) = oneshot::channel();
            {
                let mut state = self.0.lock();
                let waiter = Waiter { amount: amount.min(state.capacity).max(1), reply };
                match state.waiting.iter_mut().find(|(waiting, _)| *waiting == owner) {
                    Some((_, waiters)) => waiters.push_back(waiter),
                    None => state.waiting.push_back((owner, [waiter].into())),
                }
                self.hand_out(&mut state);
            }
            if let Ok(permit) = permit.await {
                return permit;
            }
        }
    }

    /// Never overtakes a caller that waits.
    pub fn try_acquire(&self, owner: Owner, amount: usize) -> Option<Permit> {
        let mut state = self.0.lock();
        if !state.waiting.is_empty() || !state.admits(owner, amount) {
            return None;
        }
        state.take(owner, amount, false);
        Some(Permit { semaphore: self.clone(), owner, amount, is_backfill: false })
    }

    /// How many callers wait, of the owners that `is_counted` accepts.
    pub fn waiting(&self, is_counted: impl Fn(Owner) -> bool) -> usize {
        let state = self.0.lock();
        let counted = state.waiting.iter().filter(|(owner, _)| is_counted(*owner));
        counted.flat_map(|(_, waiters)| waiters).filter(|it| !it.reply.is_closed()).count()
    }

    fn hand_out(&self, state: &mut State) {
        while let Some((owner, Waiter { amount, reply }, is_backfill)) = state.next_admitted() {
            match reply.send(Permit { semaphore: self.clone(), owner, amount, is_backfill }) {
                Ok(()) => state.take(owner, amount, is_backfill),
                // The caller has left, and there is nothing to give back.
                Err(mut unused) => unused.amount = 0,
            }
        }
    }
}

impl State {
    fn held_by(&self, owner: Owner) -> usize {
        self.held.get(&owner).copied().unwrap_or(0)
    }

    fn admits(&self, owner: Owner, amount: usize) -> bool {
        let held = self.held_by(owner);
        let is_within_share =
            |left| held == 0 || held + amount <= self.max_held.min(MAX_HELD_PER_FREE * left);
        self.free.checked_sub(amount).is_some_and(is_within_share)
    }

    fn take(&mut self, owner: Owner, amount: usize, is_backfill: bool) {
        self.free -= amount;
        if is_backfill {
            self.backfilled += amount;
        }
        *self.held.entry(owner).or_default() += amount;
    }

    /// The place in `waiting` of the owner to serve now, and whether it overtakes the first.
    fn choose(&self) -> Option<(usize, bool)> {
        let heads =
            self.waiting.iter().enumerate().filter_map(|(index, (owner, waiters))| {
                Some((index, *owner, waiters.front()?.amount))
            });
        let (index, first, needed) =
            heads.clone().min_by_key(|(_, owner, _)| self.held_by(*owner))?;
        if self.admits(first, needed) {
            return Some((index, false));
        }
        let spare = (self.capacity - needed).saturating_sub(self.backfilled);
        let (would_hold, index) = heads
            .filter(|(_, owner, amount)| *amount <= spare && self.admits(*owner, *amount))
            .map(|(index, owner, amount)| (self.held_by(owner) + amount, index))
            .min()?;
        (would_hold < self.held_by(first) + needed).then_some((index, true))
    }

    fn next_admitted(&mut self) -> Option<(Owner, Waiter, bool)> {
        self.waiting.retain_mut(|(_, waiters)| {
            while waiters.pop_front_if(|waiter| waiter.reply.is_closed()).is_some() {}
            !waiters.is_empty()
        });
        let (index, is_backfill) = self.choose()?;
        let (owner, mut waiters) = self.waiting.remove(index)?;
        let waiter = waiters.pop_front()?;
        if !waiters.is_empty() {
            self.waiting.push_back((owner, waiters));
        }
        Some((owner, waiter, is_backfill))
    }
}

impl Permit {
    /// Gives back all but `amount`.
    pub fn shrink_to(&mut self, amount: usize) {
        let returned = self.amount.saturating_sub(amount);
        if returned == 0 {
            return;
        }
        self.amount = amount;
        let mut state = self.semaphore.0.lock();
        state.free += returned;
        if self.is_backfill {
            state.backfilled -= returned;
        }
        match state.held_by(self.owner) - returned {
            0 => state.held.remove(&self.owner),
            held => state.held.insert(self.owner, held),
        };
        // It has had its turn, so those who began to wait meanwhile go first.
        let place = state.waiting.iter().position(|(owner, _)| *owner == self.owner);
        if let Some(entry) = place.and_then(|place| state.waiting.remove(place)) {
            state.waiting.push_back(entry);
        }
        self.semaphore.hand_out(&mut state);
    }
}

impl Drop for Permit {
    fn drop(&mut self) {
        self.shrink_to(0);
    }
}
