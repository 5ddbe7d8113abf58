//! Gets a connection for one request: from the pool, or by opening one within the budget.

use std::{net::IpAddr, sync::Arc, time::Duration};

use cablegram_core::diagnostics::{Diagnostics, HttpVersion};
use cablegram_platform::fairness::Owner;
use tokio::time::{Instant, timeout_at};

use crate::{
    connect::{Dialer, Opened},
    failure::{ExchangeError, Failure},
    http2::Http2Connection,
    network::Network,
    origin::Origin,
    pool::{Checkout, Connection, Http1Connection, Link, Pool, Route},
    tls::Connector,
};

/// How long a request may spend in all on waits of our own making.
const MAX_QUEUE_TIME: Duration = Duration::from_secs(1);

pub struct ConnectionSource<'a> {
    pub network: &'a Network,
    pub owner: Owner,
    pub origin: &'a Origin,
    /// The host's current addresses, checked by the SSRF guard.
    pub addresses: &'a [IpAddr],
    pub tls: &'a Connector,
    pub pool: &'a Pool,
}

/// The receiver's time to respond. It stands still while the request is queued on our side.
pub struct Clock {
    pub deadline: Instant,
    queue_time_left: Duration,
}

impl Clock {
    pub fn until(deadline: Instant) -> Self {
        Self { deadline, queue_time_left: MAX_QUEUE_TIME }
    }

    /// `wait` is given the time at which it must give up.
    async fn paused<T>(&mut self, wait: impl AsyncFnOnce(Instant) -> T) -> T {
        let started = Instant::now();
        let result = wait(started + self.queue_time_left).await;
        let waited = started.elapsed();
        self.deadline += waited;
        self.queue_time_left = self.queue_time_left.saturating_sub(waited);
        result
    }
}

impl ConnectionSource<'_> {
    pub async fn reuse_or_open(
        &self,
        bytes: usize,
        clock: &mut Clock,
        diagnostics: &mut Diagnostics,
    ) -> Result<Connection, ExchangeError> {
        // Waiting for another request's dial takes no longer than dialling. But if that fails, or
        // others fill the new connection, waiting again would be our own queueing.
        let mut has_waited = false;
        loop {
            match self.pool.check_out(self.addresses, bytes) {
                Checkout::Ready(connection) => return Ok(connection),
                Checkout::Wait(dial) if !has_waited => {
                    has_waited = true;
                    let started = Instant::now();
                    // After a timeout, the request's own dial reports it.
                    let _ = timeout_at(clock.deadline, dial.cancelled()).await;
                    diagnostics.timings.connect = Some(started.elapsed());
                }
                Checkout::Wait(_) => return self.open(bytes, clock, diagnostics).await,
                Checkout::Dial(_wakes_waiters) => {
                    return self.open(bytes, clock, diagnostics).await;
                }
            }
        }
    }

    /// Boxed, so that a request on a pooled connection does not carry room for a dial and a handshake.
    pub async fn open(
        &self,
        bytes: usize,
        clock: &mut Clock,
        diagnostics: &mut Diagnostics,
    ) -> Result<Connection, ExchangeError> {
        Box::pin(self.dial(bytes, clock, diagnostics)).await
    }

    async fn dial(
        &self,
        bytes: usize,
        clock: &mut Clock,
        diagnostics: &mut Diagnostics,
    ) -> Result<Connection, ExchangeError> {
        let budget = &self.network.budget;
        let permit = clock.paused(async |deadline| budget.acquire(deadline).await).await;
        let permit = permit.ok_or_else(|| ExchangeError::Failed(Failure::out_of_sockets()))?;
        let (first_address, protocols) =
            self.pool.with_hints(|hints| (hints.first_address, hints.protocols));
        let dialer = Dialer {
            owner: self.owner,
            origin: self.origin,
            addresses: self.addresses,
            first_address,
            proxy: self.network.proxy.as_ref(),
            tls: self.tls,
            protocols,
            budget,
            deadline: clock.deadline,
        };
        let Opened { transport, is_http2, address } =
            dialer.open(diagnostics).await.map_err(ExchangeError::Failed)?;

        let link = if is_http2 {
            diagnostics.http_version = Some(HttpVersion::Http2);
            let start = timeout_at(clock.deadline, Http2Connection::start(transport, permit));
            Link::Http2(Arc::new(start.await.map_err(|_| ExchangeError::TimedOut)??))
        } else {
            Link::Http1(Http1Connection { transport, _permit: permit })
        };
        let route = address.map_or_else(|| Route::Proxied(self.addresses.into()), Route::Direct);
        Ok(self.pool.add(link, route, bytes))
    }

    /// An address may accept connections and still fail, so the next dial starts after it.
    pub fn avoid(&self, failed: IpAddr) {
        let next = self.addresses.iter().skip_while(|address| **address != failed).nth(1);
        self.pool.with_hints(|hints| hints.first_address = next.copied());
    }
}
