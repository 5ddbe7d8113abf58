//! What a receiver shares with the tasks that serve its connections.

use std::collections::HashSet;
use std::sync::atomic::AtomicUsize;

use parking_lot::Mutex;
use tokio::sync::watch;

use super::{Received, Reply};

type Script = Box<dyn FnMut(&Received) -> Reply + Send>;

pub(super) struct State {
    pub script: Mutex<Script>,
    pub requests: Mutex<Vec<Received>>,
    /// The event ids of `requests`.
    pub arrived: Mutex<HashSet<String>>,
    pub connections: AtomicUsize,
    pub open_connections: AtomicUsize,
    pub released: watch::Sender<bool>,
}

impl State {
    pub fn new() -> Self {
        Self {
            script: Mutex::new(Box::new(|_| Reply::ok())),
            requests: Mutex::default(),
            arrived: Mutex::default(),
            connections: AtomicUsize::new(0),
            open_connections: AtomicUsize::new(0),
            released: watch::Sender::new(false),
        }
    }

    pub fn record(&self, mut request: Received) -> Received {
        let mut requests = self.requests.lock();
        request.index = requests.len();
        requests.push(request.clone());
        self.arrived.lock().insert(request.event_id().to_owned());
        request
    }
}
