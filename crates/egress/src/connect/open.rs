//! The steps from a host's checked addresses to a connection that is ready for HTTP.

use std::net::IpAddr;

use cablegram_core::{diagnostics::Diagnostics, status::ErrorKind};
use cablegram_platform::{fairness::Owner, metrics::LocalFault};
use tokio::time::{Instant, timeout_at};

use super::{dial_errors, happy_eyeballs, proxy::Proxy};
use crate::{
    budget::ConnectionBudget,
    failure::{Failure, Fault},
    origin::Origin,
    tls::{self, Connector, Protocols},
    transport::{Stream, Transport},
};

pub struct Dialer<'a> {
    pub owner: Owner,
    pub origin: &'a Origin,
    /// These have passed the SSRF guard, and no other is dialled.
    pub addresses: &'a [IpAddr],
    pub first_address: Option<IpAddr>,
    pub proxy: Option<&'a Proxy>,
    pub tls: &'a Connector,
    pub protocols: Protocols,
    pub budget: &'a ConnectionBudget,
    pub deadline: Instant,
}

pub struct Opened {
    pub transport: Transport,
    pub is_http2: bool,
    /// `None` if the proxy chose it.
    pub address: Option<IpAddr>,
}

impl Dialer<'_> {
    pub async fn open(&self, diagnostics: &mut Diagnostics) -> Result<Opened, Failure> {
        let started = Instant::now();
        let stream = match self.proxy {
            Some(proxy) if self.origin.is_https => {
                proxy.tunnel(&self.origin.host_and_port(), self.deadline).await
            }
            Some(proxy) => proxy.connect(self.deadline).await,
            None => self.connect_directly(diagnostics).await,
        };
        diagnostics.timings.connect = Some(started.elapsed());

        let (stream, is_http2) = match self.origin.is_https {
            true => self.handshake(stream?, diagnostics).await?,
            false => (stream?, false),
        };
        let (transport, address) = (Transport::new(stream), diagnostics.remote_address);
        Ok(Opened { transport, is_http2, address })
    }

    async fn connect_directly(
        &self,
        diagnostics: &mut Diagnostics,
    ) -> Result<Box<dyn Stream>, Failure> {
        let order =
            happy_eyeballs::dial_order(self.addresses, self.first_address, self.origin.port);
        let connect = happy_eyeballs::connect(&order, || self.budget.try_parallel_dial(self.owner));
        let (result, address) = match timeout_at(self.deadline, connect).await {
            Ok(Ok((stream, address))) => (Ok(Box::new(stream) as Box<dyn Stream>), Some(address)),
            Ok(Err(errors)) => {
                let (failure, address) = dial_errors::explain(&errors);
                // Something else holds more files than the budget left for it.
                if failure.fault == Fault::Local(LocalFault::Sockets) {
                    self.budget.evict_one();
                }
                (Err(failure), address)
            }
            Err(_) => (Err(Failure::no_connection_in_time()), order.first().copied()),
        };
        diagnostics.remote_address = address.map(|address| address.ip());
        result
    }

    async fn handshake(
        &self,
        stream: Box<dyn Stream>,
        diagnostics: &mut Diagnostics,
    ) -> Result<(Box<dyn Stream>, bool), Failure> {
        let started = Instant::now();
        let handshake = self.tls.handshake(&self.origin.host, stream, self.protocols);
        let result = timeout_at(self.deadline, handshake).await;
        diagnostics.timings.tls = Some(started.elapsed());
        match result {
            Ok(Ok((stream, is_http2))) => Ok((Box::new(stream), is_http2)),
            Ok(Err(error)) => Err(tls::explain_handshake(&error)),
            Err(_) => Err(Failure::new(
                ErrorKind::Timeout,
                "the receiver accepted the connection, but did not finish the TLS handshake in \
                 time; check that it is not overloaded, and that this port serves HTTPS",
            )),
        }
    }
}
