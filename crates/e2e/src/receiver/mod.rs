//! Loopback servers that stand for a customer's endpoint, and remember what they were sent.

mod http;
mod raw;
mod received;
mod reply;

pub use raw::RawSocket;
pub use received::Received;
pub use reply::Reply;

use std::collections::HashSet;
use std::net::SocketAddr;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use parking_lot::Mutex;
use tokio::net::TcpStream;
use tokio::sync::watch;

use crate::task::{self, Task};
use crate::wait::poll;
use crate::{Identity, PATIENCE};

type Script = Box<dyn FnMut(&Received) -> Reply + Send>;

pub struct Receiver {
    scheme: &'static str,
    address: SocketAddr,
    state: Arc<State>,
    _task: Task,
}

struct State {
    script: Mutex<Script>,
    requests: Mutex<Vec<Received>>,
    arrived: Mutex<HashSet<String>>,
    connections: AtomicUsize,
    released: watch::Sender<bool>,
}

impl Receiver {
    /// Answers 200 over HTTP/1.1.
    pub async fn ok() -> Self {
        Self::on("127.0.0.1:0").await
    }

    /// Always gives this reply, or status.
    pub async fn always(reply: impl Into<Reply>) -> Self {
        let receiver = Self::ok().await;
        receiver.answer(reply);
        receiver
    }

    /// Gives these replies, or statuses, in turn, and then repeats the last.
    pub async fn sequence(replies: impl IntoIterator<Item = impl Into<Reply>>) -> Self {
        let replies: Vec<Reply> = replies.into_iter().map(Into::into).collect();
        Self::scripted(move |request| replies[request.index.min(replies.len() - 1)].clone()).await
    }

    pub async fn scripted(script: impl FnMut(&Received) -> Reply + Send + 'static) -> Self {
        let receiver = Self::ok().await;
        receiver.answer_with(script);
        receiver
    }

    /// Answers 200 on a given loopback address, such as `127.0.0.2:0`.
    pub async fn on(address: &str) -> Self {
        Self::listen("http", address, http::serve).await
    }

    /// Answers 200 over TLS, offering HTTP/2 and HTTP/1.1.
    pub async fn https(identity: &Identity) -> Self {
        Self::tls(identity, &["h2", "http/1.1"]).await
    }

    /// Answers 200 over TLS, offering these protocols.
    pub async fn tls(identity: &Identity, protocols: &[&str]) -> Self {
        let acceptor = http::acceptor(identity, protocols);
        let handle = move |stream, state| http::serve_tls(acceptor.clone(), stream, state);
        Self::listen("https", "127.0.0.1:0", handle).await
    }

    /// Leaves each connection to `handle`, for answers that no HTTP library would give.
    pub async fn raw<F>(handle: impl Fn(RawSocket) -> F + Send + 'static) -> Self
    where
        F: Future<Output = ()> + Send + 'static,
    {
        let handle = move |stream, state| handle(RawSocket::new(stream, state));
        Self::listen("http", "127.0.0.1:0", handle).await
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
        let state = Arc::new(State {
            script: Mutex::new(Box::new(|_| Reply::ok())),
            requests: Mutex::default(),
            arrived: Mutex::default(),
            connections: AtomicUsize::new(0),
            released: watch::Sender::new(false),
        });
        let shared = state.clone();
        let task = task::serve(listener, move |stream| {
            shared.connections.fetch_add(1, Ordering::SeqCst);
            handle(stream, shared.clone())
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

    /// Gives this reply, or status, from now on.
    pub fn answer(&self, reply: impl Into<Reply>) {
        let reply = reply.into();
        self.answer_with(move |_| reply.clone());
    }

    pub fn answer_with(&self, script: impl FnMut(&Received) -> Reply + Send + 'static) {
        *self.state.script.lock() = Box::new(script);
    }

    /// Lets [held](Reply::held) replies go, now and from now on.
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

    /// Waits for at least `count` requests, and gives all so far.
    pub async fn wait_for(&self, count: usize) -> Vec<Received> {
        let enough =
            poll(PATIENCE, async || (self.count() >= count).then(|| self.requests())).await;
        enough.unwrap_or_else(|| panic!("{} requests arrived, not {count}", self.count()))
    }

    /// Waits for the first request that carries this event.
    pub async fn wait_for_event(&self, event_id: &str) -> Received {
        let find = || self.state.requests.lock().iter().find(|r| r.event_id() == event_id).cloned();
        poll(PATIENCE, async || find()).await.unwrap_or_else(|| panic!("{event_id} never arrived"))
    }

    /// Waits until each of these events has arrived, for as long as they keep coming.
    pub async fn wait_for_events(&self, event_ids: &[String]) {
        for id in event_ids {
            let has_arrived = async || self.state.arrived.lock().contains(id).then_some(());
            if poll(PATIENCE, has_arrived).await.is_none() {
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

impl State {
    fn record(&self, mut request: Received) -> Received {
        let mut requests = self.requests.lock();
        request.index = requests.len();
        requests.push(request.clone());
        self.arrived.lock().insert(request.event_id().to_owned());
        request
    }
}
