//! Loopback servers that mock a customer's endpoint, and record each request.

mod http;
mod http2;
mod raw;
mod received;
mod reply;
mod state;
mod tls;

pub use http2::{Http2Error, Http2Socket, Http2Stream};
pub use raw::RawSocket;
pub use received::Received;
pub use reply::Reply;
pub use tls::Https;

use std::net::SocketAddr;
use std::sync::Arc;
use std::sync::atomic::Ordering;

use tokio::net::TcpStream;
use tokio_rustls::server::TlsStream;

use self::state::State;
use crate::task::{self, Task};
use crate::wait::poll;
use crate::{Identity, WAIT_TIMEOUT};

pub struct Receiver {
    scheme: &'static str,
    address: SocketAddr,
    state: Arc<State>,
    _task: Task,
}

impl Receiver {
    /// Responds with 200 over HTTP/1.1.
    pub async fn ok() -> Self {
        Self::on("127.0.0.1:0").await
    }

    /// Always sends this reply, or status.
    pub async fn always(reply: impl Into<Reply>) -> Self {
        let receiver = Self::ok().await;
        receiver.set_reply(reply);
        receiver
    }

    /// Sends these replies, or statuses, in turn, and then repeats the last.
    pub async fn sequence(replies: impl IntoIterator<Item = impl Into<Reply>>) -> Self {
        let replies: Vec<Reply> = replies.into_iter().map(Into::into).collect();
        Self::scripted(move |request| replies[request.index.min(replies.len() - 1)].clone()).await
    }

    pub async fn scripted(script: impl FnMut(&Received) -> Reply + Send + 'static) -> Self {
        let receiver = Self::ok().await;
        receiver.set_script(script);
        receiver
    }

    /// Responds with 200 on a given loopback address, such as `127.0.0.2:0`.
    pub async fn on(address: &str) -> Self {
        Self::listen("http", address, http::serve).await
    }

    /// Responds with 200 over TLS, offering HTTP/2 and HTTP/1.1.
    pub async fn https(identity: &Identity) -> Self {
        Self::tls(identity, &["h2", "http/1.1"]).await
    }

    /// Responds with 200 over TLS, offering these protocols.
    pub async fn tls(identity: &Identity, protocols: &[&str]) -> Self {
        Self::https_with(Https { protocols, ..Https::new(identity) }).await
    }

    pub async fn https_with(options: Https<'_>) -> Self {
        let max_streams = options.max_streams;
        Self::listen_tls(options, move |stream, state| http::serve_tls(stream, max_streams, state))
            .await
    }

    /// Leaves each HTTP/2 connection to `handle`. A client that asks for HTTP/1.1 gets 200.
    pub async fn raw_http2<F>(
        identity: &Identity,
        handle: impl Fn(Http2Socket) -> F + Clone + Send + 'static,
    ) -> Self
    where
        F: Future<Output = ()> + Send + 'static,
    {
        let options = Https::new(identity);
        let max_streams = options.max_streams;
        Self::listen_tls(options, move |stream, state| {
            let handle = handle.clone();
            async move {
                if stream.get_ref().1.alpn_protocol() != Some(b"h2") {
                    http::serve_tls(stream, max_streams, state).await;
                } else if let Some(socket) = Http2Socket::accept(stream, state).await {
                    handle(socket).await;
                }
            }
        })
        .await
    }

    /// Leaves each connection to `handle`, for responses that no HTTP library would send.
    pub async fn raw<F>(handle: impl Fn(RawSocket) -> F + Send + 'static) -> Self
    where
        F: Future<Output = ()> + Send + 'static,
    {
        Self::raw_on("127.0.0.1:0", handle).await
    }

    /// Like [`Self::raw`], on a given loopback address.
    pub async fn raw_on<F>(address: &str, handle: impl Fn(RawSocket) -> F + Send + 'static) -> Self
    where
        F: Future<Output = ()> + Send + 'static,
    {
        let handle = move |stream, state| handle(RawSocket::new(stream, state));
        Self::listen("http", address, handle).await
    }

    /// Like [`Self::raw`], over TLS.
    pub async fn raw_tls<F>(
        identity: &Identity,
        handle: impl Fn(RawSocket) -> F + Clone + Send + 'static,
    ) -> Self
    where
        F: Future<Output = ()> + Send + 'static,
    {
        let options = Https { protocols: &["http/1.1"], ..Https::new(identity) };
        Self::listen_tls(options, move |stream, state| handle(RawSocket::new(stream, state))).await
    }

    async fn listen_tls<F>(
        options: Https<'_>,
        handle: impl Fn(TlsStream<TcpStream>, Arc<State>) -> F + Clone + Send + 'static,
    ) -> Self
    where
        F: Future<Output = ()> + Send + 'static,
    {
        let acceptor = options.acceptor();
        Self::listen("https", options.address, move |stream, state| {
            let (handshake, handle) = (acceptor.accept(stream), handle.clone());
            async move {
                if let Ok(stream) = handshake.await {
                    handle(stream, state).await;
                }
            }
        })
        .await
    }

    async fn listen<F>(
        scheme: &'static str,
        address: &str,
        handle: impl Fn(TcpStream, Arc<State>) -> F + Send + 'static,
    ) -> Self
    where
        F: Future<Output = ()> + Send + 'static,
    {
        let listener = task::listen(address);
        let address = listener.local_addr().unwrap();
        let state = Arc::new(State::new());
        let shared = state.clone();
        let task = task::serve(listener, move |stream| {
            shared.connections.fetch_add(1, Ordering::SeqCst);
            shared.open_connections.fetch_add(1, Ordering::SeqCst);
            let (connection, state) = (handle(stream, shared.clone()), shared.clone());
            async move {
                connection.await;
                state.open_connections.fetch_sub(1, Ordering::SeqCst);
            }
        });
        Self { scheme, address, state, _task: task }
    }

    pub fn address(&self) -> SocketAddr {
        self.address
    }

    pub fn url(&self) -> String {
        format!("{}://{}/hook", self.scheme, self.address)
    }

    /// The URL under a name, which the test points here with its name server.
    pub fn url_as(&self, host: &str) -> String {
        format!("{}://{host}:{}/hook", self.scheme, self.address.port())
    }

    /// Sends this reply, or status, from now on.
    pub fn set_reply(&self, reply: impl Into<Reply>) {
        let reply = reply.into();
        self.set_script(move |_| reply.clone());
    }

    pub fn set_script(&self, script: impl FnMut(&Received) -> Reply + Send + 'static) {
        *self.state.script.lock() = Box::new(script);
    }

    /// Sends all [held](Reply::held) replies, and holds no more.
    pub fn release(&self) {
        self.state.released.send_replace(true);
    }

    /// In order of arrival.
    pub fn requests(&self) -> Vec<Received> {
        self.state.requests.lock().clone()
    }

    pub fn count(&self) -> usize {
        self.state.requests.lock().len()
    }

    /// The event id of each request, in order of arrival.
    pub fn event_ids(&self) -> Vec<String> {
        self.state.requests.lock().iter().map(|request| request.event_id().to_owned()).collect()
    }

    pub fn connections(&self) -> usize {
        self.state.connections.load(Ordering::SeqCst)
    }

    pub fn open_connections(&self) -> usize {
        self.state.open_connections.load(Ordering::SeqCst)
    }

    /// Waits for at least `count` requests, and returns all so far.
    pub async fn wait_for(&self, count: usize) -> Vec<Received> {
        let enough =
            poll(WAIT_TIMEOUT, async || (self.count() >= count).then(|| self.requests())).await;
        enough.unwrap_or_else(|| panic!("{} requests arrived, not {count}", self.count()))
    }

    /// Waits for the first request that carries this event.
    pub async fn wait_for_event(&self, event_id: &str) -> Received {
        let find = || self.state.requests.lock().iter().find(|r| r.event_id() == event_id).cloned();
        poll(WAIT_TIMEOUT, async || find())
            .await
            .unwrap_or_else(|| panic!("{event_id} never arrived"))
    }

    /// Waits until each of these events has arrived, for as long as they keep coming.
    pub async fn wait_for_events(&self, event_ids: &[String]) {
        for id in event_ids {
            let has_arrived = async || self.state.arrived.lock().contains(id).then_some(());
            if poll(WAIT_TIMEOUT, has_arrived).await.is_none() {
                panic!("{} events never arrived, such as {id}", self.missing(event_ids));
            }
        }
    }

    /// How many of these events have not arrived.
    pub fn missing(&self, event_ids: &[String]) -> usize {
        let arrived = self.state.arrived.lock();
        event_ids.iter().filter(|id| !arrived.contains(*id)).count()
    }
}
