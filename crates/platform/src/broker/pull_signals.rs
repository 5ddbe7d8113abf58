//! Tells the other API replicas which pull webhooks have something new, to end their long polls.
//!
//! A signal is only a hint, since each replica also checks the database. So none is retried.

use tokio::sync::mpsc;
use tokio_util::sync::CancellationToken;
use uuid::Uuid;

const SIGNALS_BUFFERED: usize = 256;
/// So many fit a notification of PostgreSQL's.
const IDS_PER_MESSAGE: usize = 350;

#[derive(Clone)]
pub struct PullSignals {
    outgoing: mpsc::Sender<Vec<Uuid>>,
    is_needed: CancellationToken,
}

/// The other end of [`PullSignals`]. A message is the sender's id, and then the webhooks' ids.
pub(super) struct Exchange {
    own_id: Uuid,
    outgoing: mpsc::Receiver<Vec<Uuid>>,
    on_signal: Box<dyn Fn(Vec<Uuid>) + Send + Sync>,
    pub is_needed: CancellationToken,
}

pub(super) fn channel(
    on_signal: impl Fn(Vec<Uuid>) + Send + Sync + 'static,
) -> (PullSignals, Exchange) {
    let ((sender, outgoing), is_needed) =
        (mpsc::channel(SIGNALS_BUFFERED), CancellationToken::new());
    let signals = PullSignals { outgoing: sender, is_needed: is_needed.clone() };
    (
        signals,
        Exchange { own_id: Uuid::now_v7(), outgoing, on_signal: Box::new(on_signal), is_needed },
    )
}

impl PullSignals {
    /// A deployment without pull webhooks never connects.
    pub fn connect(&self) {
        self.is_needed.cancel();
    }

    /// Never waits and never fails.
    pub fn send(&self, webhooks: Vec<Uuid>) {
        self.connect();
        // The buffer is full only while the broker takes nothing, which its task logs.
        let _ = self.outgoing.try_send(webhooks);
    }
}

impl Exchange {
    /// Waits for something to send. `None` once nothing more can come.
    pub async fn next_messages(&mut self) -> Option<Vec<Vec<u8>>> {
        let mut batch = Vec::new();
        self.outgoing.recv_many(&mut batch, SIGNALS_BUFFERED).await;
        let message =
            |ids: &[Uuid]| [self.own_id].iter().chain(ids).flat_map(|id| id.into_bytes()).collect();
        (!batch.is_empty()).then(|| batch.concat().chunks(IDS_PER_MESSAGE).map(message).collect())
    }

    pub fn receive(&self, message: &[u8]) {
        let mut ids = message.as_chunks().0.iter().copied().map(Uuid::from_bytes);
        if ids.next() != Some(self.own_id) {
            (self.on_signal)(ids.collect());
        }
    }
}
