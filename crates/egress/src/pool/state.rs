//! Hands out one webhook's connections, and takes them back.
//!
//! No request waits for another to finish: if every connection is full, it opens one more. A
//! connection belongs to the webhook while it carries a request, so no other can use up its HTTP/2
//! streams. In between, it may serve another webhook on the same host.

use std::{net::IpAddr, sync::Arc};

use parking_lot::Mutex;
use tokio::time::Instant;
use tokio_util::sync::{CancellationToken, DropGuard};

use super::{
    connection::{Connection, Link, Route, Usage},
    hints::Hints,
    idle::{Idle, IdlePool},
};
use crate::{budget::ConnectionBudget, http2::Http2Connection};

/// Large bodies on one HTTP/2 connection would wait for each other, on their own timeouts.
const MAX_BYTES_PER_CONNECTION: usize = 1 << 20;

pub struct Pool {
    own: Arc<IdlePool>,
    /// `None` if its connections serve no other client.
    shared: Option<Arc<IdlePool>>,
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    /// Each has a request.
    http2: Vec<Multiplexed>,
    dials: Vec<SharedDial>,
    /// Never shared, or one webhook's responses could stop another from reusing connections.
    hints: Hints,
}

struct Multiplexed {
    connection: Arc<Http2Connection>,
    route: Route,
    requests: usize,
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
    pub fn new(budget: &Arc<ConnectionBudget>, shared: Option<Arc<IdlePool>>) -> Self {
        Self { own: IdlePool::new(budget), shared, state: Mutex::default() }
    }

    /// Retires connections to an address that is not among `addresses` any more.
    pub fn check_out(&self, addresses: &[IpAddr], bytes: usize) -> Checkout {
        let (mut state, now) = (self.state.lock(), Instant::now());
        if let Some(connection) = state.take_stream(addresses, bytes) {
            return Checkout::Ready(connection);
        }
        let suits = |link: &Link, usage| match link {
            Link::Http1(_) => state.hints.allows_http1(usage, now),
            Link::Http2(link) => link.max_streams() > 0 && state.hints.allows_http2(usage, now),
        };
        let mut pools = std::iter::once(&self.own).chain(&self.shared);
        match pools.find_map(|pool| pool.take(addresses, now, suits)) {
            Some(connection) => Checkout::Ready(state.hold(connection, bytes)),
            None => state.join_or_start_dial(bytes),
        }
    }

    /// Adds a connection that its opener is about to use for a request of `bytes`.
    pub fn add(&self, link: Link, route: Route, bytes: usize) -> Connection {
        let mut state = self.state.lock();
        state.hints.first_address = route.address();
        state.hints.max_streams = None;
        state.hold(Connection { link, route, usage: Usage::default() }, bytes)
    }

    /// Takes back a connection that can carry further requests.
    ///
    /// A server that refused a request may have left its body unread, and would take it for the start
    /// of the next. So only a success lets an HTTP/1.1 connection go to another webhook.
    pub fn check_in(&self, connection: Connection, bytes: usize, has_succeeded: bool) {
        let Connection { link, route, usage } = connection;
        let (mut state, now) = (self.state.lock(), Instant::now());
        let (requests, idle_timeout, may_share) = match &link {
            Link::Http1(_) => {
                (usage.earlier_requests + 1, state.hints.http1_idle_timeout(now), has_succeeded)
            }
            Link::Http2(connection) => match state.end_stream(connection, bytes) {
                Some(unused) => (unused.requests, state.hints.max_idle_time(now), true),
                None => return,
            },
        };
        if matches!(link, Link::Http1(_)) && state.hints.is_used_up(requests, now) {
            return;
        }
        drop(state);
        let pool = self.shared.as_ref().filter(|_| may_share).unwrap_or(&self.own);
        pool.put(Idle { link, route, requests, since: now, expires_at: now + idle_timeout });
    }

    /// Gives a connection no further requests. It closes when its last one ends.
    pub fn retire(&self, connection: Connection) {
        if let Link::Http2(connection) = &connection.link {
            self.state.lock().http2.retain(|held| !Arc::ptr_eq(&held.connection, connection));
        }
    }

    pub fn with_hints<T>(&self, access: impl FnOnce(&mut Hints) -> T) -> T {
        access(&mut self.state.lock().hints)
    }
}

impl State {
    /// Lets the webhook's other requests join this one on an HTTP/2 connection.
    fn hold(&mut self, connection: Connection, bytes: usize) -> Connection {
        if let Link::Http2(link) = &connection.link {
            self.hints.max_streams = Some(link.max_streams());
            self.http2.push(Multiplexed {
                connection: Arc::clone(link),
                route: connection.route.clone(),
                requests: connection.usage.earlier_requests + 1,
                streams: 1,
                bytes,
            });
        }
        connection
    }

    fn take_stream(&mut self, addresses: &[IpAddr], bytes: usize) -> Option<Connection> {
        self.http2.retain(|held| held.route.is_among(addresses));
        let has_room = |held: &&mut Multiplexed| {
            held.streams < held.connection.max_streams()
                && held.bytes + bytes <= MAX_BYTES_PER_CONNECTION
        };
        let held = self.http2.iter_mut().find(has_room)?;
        let usage = Usage { earlier_requests: held.requests, ..Usage::default() };
        if !self.hints.allows_http2(usage, Instant::now()) {
            return None;
        }
        held.requests += 1;
        held.streams += 1;
        held.bytes += bytes;
        let link = Link::Http2(Arc::clone(&held.connection));
        Some(Connection { link, route: held.route.clone(), usage })
    }

    /// Gives up the connection if that was its last stream, and it has not been retired.
    fn end_stream(
        &mut self,
        connection: &Arc<Http2Connection>,
        bytes: usize,
    ) -> Option<Multiplexed> {
        let index = self.http2.iter().position(|held| Arc::ptr_eq(&held.connection, connection))?;
        let held = self.http2.get_mut(index)?;
        held.streams -= 1;
        held.bytes -= bytes;
        (held.streams == 0).then(|| self.http2.remove(index))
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
