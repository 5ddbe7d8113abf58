//! A connection, and its history.

use std::{net::IpAddr, sync::Arc, time::Duration};

use crate::{budget::Permit, http2::Http2Connection, transport::Transport};

/// A connection as one request holds it.
pub struct Connection {
    pub link: Link,
    pub route: Route,
    pub usage: Usage,
}

pub enum Link {
    Http1(Http1Connection),
    /// Shared with other requests.
    Http2(Arc<Http2Connection>),
}

pub struct Http1Connection {
    pub transport: Transport,
    pub _permit: Permit,
}

impl Drop for Http1Connection {
    fn drop(&mut self) {
        self.transport.shut_down();
    }
}

/// Where a connection leads.
#[derive(Clone)]
pub enum Route {
    Direct(IpAddr),
    /// The proxy chose the address, presumably from those that the host had then.
    Proxied(Arc<[IpAddr]>),
}

impl Route {
    pub fn address(&self) -> Option<IpAddr> {
        match self {
            Self::Direct(address) => Some(*address),
            Self::Proxied(_) => None,
        }
    }

    pub fn is_among(&self, addresses: &[IpAddr]) -> bool {
        match self {
            Self::Direct(address) => addresses.contains(address),
            Self::Proxied(candidates) => candidates.iter().any(|it| addresses.contains(it)),
        }
    }
}

/// How a connection had been used before this request.
#[derive(Clone, Copy, Default)]
pub struct Usage {
    pub earlier_requests: usize,
    pub idle_for: Duration,
}

impl Usage {
    pub fn is_reused(self) -> bool {
        self.earlier_requests > 0
    }
}
