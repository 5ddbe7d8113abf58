//! Connections that carry no request, and wait for the next.

use std::{
    collections::{HashMap, VecDeque},
    net::IpAddr,
    sync::{Arc, Weak},
};

use parking_lot::Mutex;
use tokio::time::Instant;

use super::connection::{Connection, Link, Route, Usage};
use crate::{
    budget::{ConnectionBudget, IdleConnections},
    origin::Origin,
};

/// One [`IdlePool`] for each scheme, host and port, for as long as a client uses it.
#[derive(Default)]
pub struct SharedPools(Mutex<HashMap<OriginKey, Weak<IdlePool>>>);

type OriginKey = (bool, String, u16);

impl SharedPools {
    pub fn of(&self, origin: &Origin, budget: &Arc<ConnectionBudget>) -> Arc<IdlePool> {
        let (mut pools, key) = (self.0.lock(), (origin.is_https, origin.host.clone(), origin.port));
        if let Some(pool) = pools.get(&key).and_then(Weak::upgrade) {
            return pool;
        }
        // Forgetting the dropped ones only when the map would grow keeps the cost constant.
        if pools.len() == pools.capacity() {
            pools.retain(|_, pool| pool.strong_count() > 0);
            let live = pools.len();
            pools.reserve(live);
        }
        let pool = IdlePool::new(budget);
        pools.insert(key, Arc::downgrade(&pool));
        pool
    }
}

pub struct IdlePool {
    budget: Arc<ConnectionBudget>,
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    /// The most recently used last.
    connections: VecDeque<Idle>,
    is_watched: bool,
}

pub(super) struct Idle {
    pub link: Link,
    pub route: Route,
    pub requests: usize,
    pub since: Instant,
    pub expires_at: Instant,
}

impl IdlePool {
    pub fn new(budget: &Arc<ConnectionBudget>) -> Arc<Self> {
        Arc::new(Self { budget: Arc::clone(budget), state: Mutex::default() })
    }

    pub(super) fn put(self: &Arc<Self>, connection: Idle) {
        let mut state = self.state.lock();
        state.connections.push_back(connection);
        let was_watched = std::mem::replace(&mut state.is_watched, true);
        // The budget locks itself and then a pool.
        drop(state);
        if !was_watched {
            self.budget.watch(Arc::<Self>::downgrade(self));
        }
    }

    /// The most recently used that `suits` the caller. On the way it closes those that have expired,
    /// or lead to an address that is not among `addresses` any more.
    pub(super) fn take(
        &self,
        addresses: &[IpAddr],
        now: Instant,
        suits: impl Fn(&Link, Usage) -> bool,
    ) -> Option<Connection> {
        let connections = &mut self.state.lock().connections;
        for index in (0..connections.len()).rev() {
            let idle = connections.get(index)?;
            let usage = Usage { earlier_requests: idle.requests, idle_for: now - idle.since };
            if now >= idle.expires_at || !idle.route.is_among(addresses) {
                connections.remove(index);
            } else if suits(&idle.link, usage) {
                let Idle { link, route, .. } = connections.remove(index)?;
                return Some(Connection { link, route, usage });
            }
        }
        None
    }
}

impl IdleConnections for IdlePool {
    fn close_oldest(&self) -> bool {
        self.state.lock().connections.pop_front().is_some()
    }

    fn close_expired(&self, now: Instant) -> bool {
        let State { connections, is_watched } = &mut *self.state.lock();
        connections.retain(|idle| now < idle.expires_at);
        *is_watched = !connections.is_empty();
        *is_watched
    }
}
