//! The receiver. A webhook's path says how it behaves, and whether its deliveries are measured.

mod tls;

use std::cell::{Cell, RefCell};
use std::net::{Ipv4Addr, SocketAddr};
use std::rc::Rc;
use std::time::Duration;

use anyhow::{Context, Result};
use http::{HeaderMap, HeaderName};
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::{TcpListener, TcpSocket, TcpStream};
use tokio::task::JoinSet;
use tokio::time::{Instant, sleep};
use tokio_rustls::TlsAcceptor;

pub use self::tls::Identity;
use crate::ledger::Ledger;
use crate::payload;
use crate::wire::{Request, Wire};

/// Every webhook's secret.
pub const SECRET: &str = "whsec_YmVuY2htYXJrLXNlY3JldC1vZi0zMi1ieXRlcy4uLi4=";
/// Matches, in SQL, the URLs of the webhooks whose deliveries the ledger counts.
pub const MEASURED_URLS: &str = "%/measured/%";

const SLOW_ANSWER: Duration = Duration::from_millis(200);
/// One signature in this many is verified, starting with the first.
const SIGNATURE_SAMPLE: u64 = 100;
const OK: &[u8] = b"HTTP/1.1 200 OK\r\nContent-Length: 0\r\n\r\n";

/// How a webhook answers.
#[derive(Clone, Copy, Default, strum::Display, strum::EnumString)]
#[strum(serialize_all = "lowercase")]
pub enum Manner {
    #[default]
    Prompt,
    Slow,
    Hanging,
}

pub struct Receiver {
    origin: String,
    desk: Rc<Desk>,
    _listening: JoinSet<()>,
}

/// What all of a receiver's connections share.
struct Desk {
    ledger: Rc<RefCell<Ledger>>,
    verifier: standardwebhooks::Webhook,
    tls: Option<TlsAcceptor>,
    neighbour_requests: Cell<u64>,
}

impl Receiver {
    /// Listens on loopback until dropped, with HTTPS if given an identity.
    pub fn start(identity: Option<&Identity>) -> Result<Self> {
        let socket = TcpSocket::new_v4()?;
        socket.bind(SocketAddr::from((Ipv4Addr::LOCALHOST, 0)))?;
        let listener = socket.listen(4096)?;
        let scheme = if identity.is_some() { "https" } else { "http" };
        let origin = format!("{scheme}://{}", listener.local_addr()?);
        let desk = Rc::new(Desk {
            ledger: Rc::default(),
            verifier: standardwebhooks::Webhook::new(SECRET)?,
            tls: identity.map(|identity| identity.acceptor.clone()),
            neighbour_requests: Cell::new(0),
        });
        let mut listening = JoinSet::new();
        listening.spawn_local(desk.clone().accept(listener));
        Ok(Self { origin, desk, _listening: listening })
    }

    /// The URL of an org's `index`th measured webhook.
    pub fn measured_url(&self, manner: Manner, index: u32) -> String {
        format!("{}/{manner}/measured/{index}", self.origin)
    }

    /// The URL of a webhook that is only there to get in the way of the measured ones.
    pub fn neighbour_url(&self, manner: Manner) -> String {
        format!("{}/{manner}/neighbour", self.origin)
    }

    pub fn ledger(&self) -> &Rc<RefCell<Ledger>> {
        &self.desk.ledger
    }

    pub fn neighbour_requests(&self) -> u64 {
        self.desk.neighbour_requests.get()
    }
}

impl Desk {
    async fn accept(self: Rc<Self>, listener: TcpListener) {
        let mut connections = JoinSet::new();
        let failure = loop {
            match listener.accept().await {
                Ok((stream, _)) => connections.spawn_local(self.clone().serve(stream)),
                Err(error) => break error,
            };
            // A connection ends when the sender closes it, which is no news.
            while connections.try_join_next().is_some() {}
        };
        self.ledger.borrow_mut().fault = Some(format!("the receiver cannot accept: {failure}"));
    }

    async fn serve(self: Rc<Self>, stream: TcpStream) -> Result<()> {
        stream.set_nodelay(true)?;
        match &self.tls {
            Some(tls) => self.answer(Wire::new(tls.accept(stream).await?)).await,
            None => self.answer(Wire::new(stream)).await,
        }
    }

    async fn answer(&self, mut wire: Wire<impl AsyncRead + AsyncWrite + Unpin>) -> Result<()> {
        loop {
            match wire.read_request(|request| self.receive(&request)).await? {
                Ok(Manner::Prompt) => {}
                Ok(Manner::Slow) => sleep(SLOW_ANSWER).await,
                Ok(Manner::Hanging) => return wire.stay_silent().await,
                Err(fault) => self.ledger.borrow_mut().fault = Some(format!("{fault:#}")),
            }
            wire.write(OK).await?;
        }
    }

    fn receive(&self, request: &Request) -> Result<Manner> {
        let mut segments = request.path.split('/').skip(1);
        let manner = segments.next().unwrap_or_default().parse()?;
        let (Some("measured"), Some(webhook)) = (segments.next(), segments.next()) else {
            self.neighbour_requests.update(|count| count + 1);
            return Ok(manner);
        };
        let mut ledger = self.ledger.borrow_mut();
        if ledger.requests.is_multiple_of(SIGNATURE_SAMPLE) {
            self.verify(request).context("a signature is wrong")?;
        }
        let event = payload::read_number(request.body).context("a body is not what was sent")?;
        ledger.arrive(event, webhook.parse()?, Instant::now());
        Ok(manner)
    }

    fn verify(&self, request: &Request) -> Result<()> {
        let mut headers = HeaderMap::new();
        for header in request.headers {
            headers.insert(header.name.parse::<HeaderName>()?, header.value.try_into()?);
        }
        Ok(self.verifier.verify(request.body, &headers)?)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test]
    async fn a_badly_signed_delivery_is_a_fault_and_is_not_counted() {
        let scenario = async {
            let receiver = Receiver::start(None).unwrap();
            receiver.ledger().borrow_mut().expect(Instant::now(), 1);
            let sent = crate::senders::client::http_client()
                .unwrap()
                .post(receiver.measured_url(Manner::Prompt, 0))
                .header("webhook-signature", "v1,AAAA")
                .body(payload::order(payload::KIB));
            sent.send().await.unwrap();
            let ledger = receiver.ledger().borrow();
            assert!(ledger.fault.as_ref().unwrap().starts_with("a signature is wrong"));
            assert_eq!(ledger.delivered, 0);
        };
        tokio::task::LocalSet::new().run_until(scenario).await;
    }
}
