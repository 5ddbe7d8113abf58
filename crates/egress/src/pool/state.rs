//! Hands out connections, and takes them back.
//!
//! No request waits for another to finish: if every connection is full, it opens one more.

use std::{collections::VecDeque, net::IpAddr, sync::Arc};

use parking_lot::Mutex;
use tokio::time::Instant;
use tokio_util::sync::{CancellationToken, DropGuard};

use super::{
    connection::{Connection, Http1Connection, Link, Pooled, Route, Usage},
    hints::Hints,
};
use crate::{
    budget::{ConnectionBudget, IdleConnections},
    http2::Http2Connection,
};

/// Large bodies on one HTTP/2 connection would wait for each other, on their own timeouts.
const MAX_BYTES_PER_CONNECTION: usize = 1 << 20;

pub struct Pool {
    budget: Arc<ConnectionBudget>,
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    /// All idle, and the most recently used last.
    http1: VecDeque<Pooled<Http1Connection>>,
    http2: Vec<Pooled<Multiplexed>>,
    dials: Vec<SharedDial>,
    hints: Hints,
    is_watched: bool,
}

struct Multiplexed {
    connection: Arc<Http2Connection>,
    streams: usize,
    bytes: usize,
}

/// An HTTP/2 connection that is being opened, and how many more requests it will have room for.
struct SharedDial {
    free_streams: usize,
    finished: CancellationToken,
}

pub enum Checkout {
    Ready(Connection),
    /// Another request is opening a connection with room for this one. Check out again after that.
    Wait(CancellationToken),
    /// Open one. Dropping the guard wakes those that wait for it.
    Dial(Option<DropGuard>),
}

impl Pool {
    pub fn new(budget: Arc<ConnectionBudget>) -> Arc<Self> {
        Arc::new(Self { budget, state: Mutex::default() })
    }

    /// Retires connections to an address that is not among `addresses` any more.
    pub fn check_out(&self, addresses: &[IpAddr], bytes: usize) -> Checkout {
        let (mut state, now) = (self.state.lock(), Instant::now());
        state
            .take_http1(addresses, now)
            .or_else(|| state.take_http2(addresses, bytes, now))
            .map_or_else(|| state.join_or_start_dial(bytes), Checkout::Ready)
    }

    /// Adds a connection that its opener is about to use for a request of `bytes`.
    pub fn add(self: &Arc<Self>, link: Link, route: Route, bytes: usize) -> Connection {
        self.insert(|state| {
            state.hints.first_address = route.address();
            state.hints.max_streams = None;
            if let Link::Http2(connection) = &link {
                state.hints.max_streams = Some(connection.max_streams());
                let connection =
                    Multiplexed { connection: Arc::clone(connection), streams: 1, bytes };
                let route = route.clone();
                state.http2.push(Pooled { connection, route, requests: 1, idle_since: None });
            }
        });
        Connection { link, route, usage: Usage::default() }
    }

    /// Takes back a connection that can carry further requests.
    pub fn check_in(self: &Arc<Self>, Connection { link, route, usage }: Connection, bytes: usize) {
        let idle_since = Some(Instant::now());
        match link {
            Link::Http1(connection) => self.insert(|state| {
                let requests = usage.earlier_requests + 1;
                state.http1.push_back(Pooled { connection, route, requests, idle_since });
            }),
            Link::Http2(connection) => {
                let mut state = self.state.lock();
                if let Some(pooled) = state.http2.iter_mut().find(|it| it.is(&connection)) {
                    pooled.connection.streams -= 1;
                    pooled.connection.bytes -= bytes;
                    pooled.idle_since = idle_since.filter(|_| pooled.connection.streams == 0);
                }
            }
        }
    }

    /// Gives a connection no further requests. It closes when its last one ends.
    pub fn retire(&self, connection: Connection) {
        if let Link::Http2(connection) = &connection.link {
            self.state.lock().http2.retain(|pooled| !pooled.is(connection));
        }
    }

    pub fn with_hints<T>(&self, access: impl FnOnce(&mut Hints) -> T) -> T {
        access(&mut self.state.lock().hints)
    }

    fn insert(self: &Arc<Self>, insert: impl FnOnce(&mut State)) {
        let mut state = self.state.lock();
        insert(&mut state);
        let was_watched = std::mem::replace(&mut state.is_watched, true);
        // The budget locks itself and then a pool.
        drop(state);
        if !was_watched {
            self.budget.watch(Arc::<Self>::downgrade(self));
        }
    }
}

impl State {
    fn take_http1(&mut self, addresses: &[IpAddr], now: Instant) -> Option<Connection> {
        let pooled = std::iter::from_fn(|| self.http1.pop_back()).find(|pooled| {
            pooled.route.is_among(addresses) && self.hints.allows_http1(pooled.usage(now), now)
        })?;
        let usage = pooled.usage(now);
        Some(Connection { link: Link::Http1(pooled.connection), route: pooled.route, usage })
    }

    fn take_http2(
        &mut self,
        addresses: &[IpAddr],
        bytes: usize,
        now: Instant,
    ) -> Option<Connection> {
        self.http2.retain(|pooled| {
            pooled.route.is_among(addresses) && self.hints.allows_http2(pooled.usage(now), now)
        });
        let pooled = self.http2.iter_mut().find(|pooled| pooled.connection.has_room(bytes))?;
        let usage = pooled.usage(now);
        pooled.requests += 1;
        pooled.idle_since = None;
        pooled.connection.streams += 1;
        pooled.connection.bytes += bytes;
        let link = Link::Http2(Arc::clone(&pooled.connection.connection));
        Some(Connection { link, route: pooled.route.clone(), usage })
    }

    /// Without this, every request that finds the HTTP/2 connections full would open its own.
    fn join_or_start_dial(&mut self, bytes: usize) -> Checkout {
        self.dials.retain(|dial| dial.free_streams > 0 && !dial.finished.is_cancelled());
        let Some(max_streams) = self.hints.max_streams else { return Checkout::Dial(None) };
        let streams = max_streams.min(MAX_BYTES_PER_CONNECTION / bytes.max(1));
        if let Some(dial) = self.dials.first_mut().filter(|_| streams > 1) {
            dial.free_streams -= 1;
            return Checkout::Wait(dial.finished.clone());
        }
        let finished = CancellationToken::new();
        let free_streams = streams.saturating_sub(1);
        self.dials.push(SharedDial { free_streams, finished: finished.clone() });
        Checkout::Dial(Some(finished.drop_guard()))
    }
}

impl Multiplexed {
    fn has_room(&self, bytes: usize) -> bool {
        self.streams < self.connection.max_streams()
            && (self.streams == 0 || self.bytes + bytes <= MAX_BYTES_PER_CONNECTION)
    }
}

impl Pooled<Multiplexed> {
    fn is(&self, connection: &Arc<Http2Connection>) -> bool {
        Arc::ptr_eq(&self.connection.connection, connection)
    }
}

impl IdleConnections for Pool {
    fn close_oldest(&self) -> bool {
        let mut state = self.state.lock();
        if state.http1.pop_front().is_some() {
            return true;
        }
        // Requests fill the connections from the first, so the last is the least used.
        let idle = state.http2.iter().rposition(|pooled| pooled.idle_since.is_some());
        idle.map(|index| state.http2.remove(index)).is_some()
    }

    fn close_expired(&self, now: Instant) -> bool {
        let State { http1, http2, hints, is_watched, .. } = &mut *self.state.lock();
        http1.retain(|pooled| hints.allows_http1(pooled.usage(now), now));
        http2.retain(|pooled| hints.allows_http2(pooled.usage(now), now));
        *is_watched = !http1.is_empty() || !http2.is_empty();
        *is_watched
    }
}
