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
use crate::connection::{Connection, OK, Request};
use crate::payload;
use crate::tracker::DeliveryTracker;

/// Every webhook's secret.
pub const SECRET: &str = "whsec_YmVuY2htYXJrLXNlY3JldC1vZi0zMi1ieXRlcy4uLi4=";
/// Matches, in SQL, the URLs of the webhooks whose deliveries the tracker counts.
pub const MEASURED_URLS: &str = "%/measured/%";

const TYPICAL_RESPONSE_TIME: Duration = Duration::from_millis(50);
const SLOW_RESPONSE_TIME: Duration = Duration::from_millis(200);
/// One signature in this many is verified, starting with the first.
const VERIFY_EVERY: u64 = 100;

/// How a webhook responds.
#[derive(Clone, Copy, Default, strum::Display, strum::EnumString)]
#[strum(serialize_all = "lowercase")]
pub enum Behaviour {
    #[default]
    Immediate,
    Typical,
    Slow,
    Hanging,
}

pub struct Receiver {
    origin: String,
    server: Rc<Server>,
    _accept_task: JoinSet<()>,
}

/// What all of a receiver's connections share.
struct Server {
    tracker: Rc<RefCell<DeliveryTracker>>,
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
        let server = Rc::new(Server {
            tracker: Rc::default(),
            verifier: standardwebhooks::Webhook::new(SECRET)?,
            tls: identity.map(|identity| identity.acceptor.clone()),
            neighbour_requests: Cell::new(0),
        });
        let mut accept_task = JoinSet::new();
        accept_task.spawn_local(server.clone().accept(listener));
        Ok(Self { origin, server, _accept_task: accept_task })
    }

    /// The URL of an org's `index`th measured webhook.
    pub fn measured_url(&self, behaviour: Behaviour, index: u32) -> String {
        format!("{}/{behaviour}/measured/{index}", self.origin)
    }

    /// The URL of a neighbour: a webhook that adds load but is not measured.
    pub fn neighbour_url(&self, behaviour: Behaviour) -> String {
        format!("{}/{behaviour}/neighbour", self.origin)
    }

    pub fn tracker(&self) -> &Rc<RefCell<DeliveryTracker>> {
        &self.server.tracker
    }

    pub fn neighbour_requests(&self) -> u64 {
        self.server.neighbour_requests.get()
    }
}

impl Server {
    async fn accept(self: Rc<Self>, listener: TcpListener) {
        let mut connections = JoinSet::new();
        let failure = loop {
            match listener.accept().await {
                Ok((stream, _)) => connections.spawn_local(self.clone().serve(stream)),
                Err(error) => break error,
            };
            // A connection ends when the sender closes it, which is not an error.
            while connections.try_join_next().is_some() {}
        };
        self.tracker.borrow_mut().error = Some(format!("the receiver cannot accept: {failure}"));
    }

    async fn serve(self: Rc<Self>, stream: TcpStream) -> Result<()> {
        stream.set_nodelay(true)?;
        match &self.tls {
            Some(tls) => self.respond(Connection::new(tls.accept(stream).await?)).await,
            None => self.respond(Connection::new(stream)).await,
        }
    }

    async fn respond(
        &self,
        mut connection: Connection<impl AsyncRead + AsyncWrite + Unpin>,
    ) -> Result<()> {
        loop {
            match connection.read_request(|request| self.receive(&request)).await? {
                Ok(Behaviour::Immediate) => {}
                Ok(Behaviour::Typical) => sleep(TYPICAL_RESPONSE_TIME).await,
                Ok(Behaviour::Slow) => sleep(SLOW_RESPONSE_TIME).await,
                Ok(Behaviour::Hanging) => return connection.hang().await,
                Err(error) => self.tracker.borrow_mut().error = Some(format!("{error:#}")),
            }
            connection.write(OK).await?;
        }
    }

    fn receive(&self, request: &Request) -> Result<Behaviour> {
        let mut segments = request.path.split('/').skip(1);
        let behaviour = segments.next().unwrap_or_default().parse()?;
        let (Some("measured"), Some(webhook)) = (segments.next(), segments.next()) else {
            self.neighbour_requests.update(|count| count + 1);
            return Ok(behaviour);
        };
        let mut tracker = self.tracker.borrow_mut();
        if tracker.requests.is_multiple_of(VERIFY_EVERY) {
            self.verify(request).context("a signature is wrong")?;
        }
        let event = payload::read_number(request.body).context("a body is not what was sent")?;
        tracker.record_arrival(event, webhook.parse()?, Instant::now());
        Ok(behaviour)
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
    async fn a_badly_signed_delivery_is_an_error_and_is_not_counted() {
        let scenario = async {
            let receiver = Receiver::start(None).unwrap();
            receiver.tracker().borrow_mut().register(Instant::now(), 1);
            let sent = crate::senders::client::http_client()
                .unwrap()
                .post(receiver.measured_url(Behaviour::Immediate, 0))
                .header("webhook-signature", "v1,AAAA")
                .body(payload::order(payload::KIB));
            sent.send().await.unwrap();
            let tracker = receiver.tracker().borrow();
            assert!(tracker.error.as_ref().unwrap().starts_with("a signature is wrong"));
            assert_eq!(tracker.delivered, 0);
        };
        tokio::task::LocalSet::new().run_until(scenario).await;
    }
}
