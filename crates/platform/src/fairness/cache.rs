//! A bounded cache that makes room at the cost of the owner with the most in it.

use std::borrow::Borrow;
use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::hash::Hash;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use parking_lot::RwLock;

use super::owner::Owner;

/// A full cache drops the entries that went unread for this long, however little their owners hold.
const IDLE_PERIOD: Duration = Duration::from_secs(300);

pub struct FairCache<K, V> {
    capacity: usize,
    state: RwLock<State<K, V>>,
}

struct State<K, V> {
    entries: HashMap<K, Entry<V>>,
    shares: HashMap<Owner, Share<K>>,
    /// The last is the next to lose an entry: the heaviest, and of those the one with the oldest.
    ranking: BTreeSet<(usize, Reverse<u64>, Owner)>,
    weight: usize,
    insertions: u64,
    drop_idle_at: Instant,
}

struct Entry<V> {
    value: V,
    owner: Owner,
    weight: usize,
    insertion: u64,
    was_read: AtomicBool,
}

struct Share<K> {
    weight: usize,
    by_insertion: BTreeMap<u64, K>,
}

impl<K: Clone + Eq + Hash, V: Clone> FairCache<K, V> {
    /// `capacity` limits the sum of the entries' weights.
    pub fn new(capacity: usize) -> Self {
        let state = State {
            entries: HashMap::new(),
            shares: HashMap::new(),
            ranking: BTreeSet::new(),
            weight: 0,
            insertions: 0,
            drop_idle_at: Instant::now() + IDLE_PERIOD,
        };
        Self { capacity, state: RwLock::new(state) }
    }

    pub fn get<Q: Eq + Hash + ?Sized>(&self, key: &Q) -> Option<V>
    where
        K: Borrow<Q>,
    {
        let state = self.state.read();
        let entry = state.entries.get(key)?;
        entry.was_read.store(true, Ordering::Relaxed);
        Some(entry.value.clone())
    }

    /// Never evicts the new entry, which would then be loaded at every use. One that is heavier than
    /// the whole cache is not kept.
    pub fn insert(&self, owner: Owner, key: K, value: V, weight: usize) {
        let mut state = self.state.write();
        state.remove(&key);
        if weight > self.capacity {
            return;
        }
        state.insertions += 1;
        let insertion = state.insertions;
        state.weight += weight;
        state.change_share(owner, |share| {
            share.weight += weight;
            share.by_insertion.insert(insertion, key.clone());
        });
        state.entries.insert(key, Entry { value, owner, weight, insertion, was_read: true.into() });

        if state.weight > self.capacity && Instant::now() >= state.drop_idle_at {
            state.drop_idle();
        }
        while state.weight > self.capacity
            && let Some(key) = state.next_to_evict(insertion)
        {
            state.remove(&key);
        }
    }

    pub fn remove(&self, key: &K) {
        self.state.write().remove(key);
    }
}

impl<K: Clone + Eq + Hash, V> State<K, V> {
    fn remove(&mut self, key: &K) {
        let Some(entry) = self.entries.remove(key) else { return };
        self.weight -= entry.weight;
        self.change_share(entry.owner, |share| {
            share.weight -= entry.weight;
            share.by_insertion.remove(&entry.insertion);
        });
    }

    fn change_share(&mut self, owner: Owner, change: impl FnOnce(&mut Share<K>)) {
        let rank = |share: &Share<K>| {
            let oldest = share.by_insertion.keys().next()?;
            Some((share.weight, Reverse(*oldest), owner))
        };
        let empty = Share { weight: 0, by_insertion: BTreeMap::new() };
        let mut share = self.shares.remove(&owner).unwrap_or(empty);
        if let Some(rank) = rank(&share) {
            self.ranking.remove(&rank);
        }
        change(&mut share);
        if let Some(rank) = rank(&share) {
            self.ranking.insert(rank);
            self.shares.insert(owner, share);
        }
    }

    fn next_to_evict(&self, spared_insertion: u64) -> Option<K> {
        let (_, Reverse(oldest), owner) =
            self.ranking.iter().rfind(|(_, Reverse(oldest), _)| *oldest != spared_insertion)?;
        self.shares.get(owner)?.by_insertion.get(oldest).cloned()
    }

    fn drop_idle(&mut self) {
        self.drop_idle_at = Instant::now() + IDLE_PERIOD;
        let idle =
            self.entries.iter().filter(|(_, it)| !it.was_read.swap(false, Ordering::Relaxed));
        for key in idle.map(|(key, _)| key.clone()).collect::<Vec<_>>() {
            self.remove(&key);
        }
    }
}

#[cfg(test)]
mod tests {
    use cablegram_core::id::OrgId;

    use super::*;

    fn org() -> Owner {
        OrgId::generate().into()
    }

    #[test]
    fn a_flood_evicts_only_its_owners_entries() {
        let (cache, quiet, noisy) = (FairCache::new(10), org(), org());
        (0..3).for_each(|key| cache.insert(quiet, key, (), 1));
        (100..200).for_each(|key| cache.insert(noisy, key, (), 1));
        cache.insert(org(), 50, (), 11);

        let kept: Vec<_> = (0..200).filter(|key| cache.get(key).is_some()).collect();
        assert_eq!(kept, [0, 1, 2, 193, 194, 195, 196, 197, 198, 199]);
    }

    #[test]
    fn idle_entries_give_way_to_a_heavier_one() {
        let cache = FairCache::new(5);
        (0..2).for_each(|key| cache.insert(org(), key, (), 1));
        cache.insert(org(), 9, (), 3);
        cache.state.write().drop_idle();
        cache.get(&0);
        cache.get(&9);

        cache.state.write().drop_idle_at = Instant::now();
        cache.insert(org(), 2, (), 1);

        assert_eq!((0..10).filter(|key| cache.get(key).is_some()).collect::<Vec<_>>(), [0, 2, 9]);
    }

    #[test]
    fn the_heaviest_entry_is_not_evicted_by_its_own_insertion() {
        let cache = FairCache::new(4);
        (0..4).for_each(|key| cache.insert(org(), key, (), 1));
        cache.insert(org(), 9, (), 3);
        assert_eq!((0..10).filter(|key| cache.get(key).is_some()).collect::<Vec<_>>(), [3, 9]);
    }
}
