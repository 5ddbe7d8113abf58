//! Accepts events. Publishes that arrive together share one commit, and none waits for company.

mod committer;

use std::{sync::Arc, time::Duration};

use cablegram_core::{
    event::{NewEvent, Receipt},
    id::OrgId,
    plan::Rejection,
};
use cablegram_platform::broker::JobSender;
use cablegram_store::{Store, StoreError};
use committer::Committer;
use tokio::{
    sync::{OwnedSemaphorePermit, Semaphore, mpsc, oneshot},
    task::JoinSet,
    time::{Instant, timeout},
};

/// Bounds the events waiting for a commit, each counted as its data plus [`EVENT_OVERHEAD`].
const WAITING_BYTES: usize = 40 << 20;
const EVENT_OVERHEAD: usize = 2 << 10;
/// A commit takes no further request once it is this large.
const COMMIT_BYTES: usize = 3 << 20;

/// Commits are cheapest one after another, as they then grow with the load. One that takes this
/// long gets others beside it, so that a large batch does not hold up small publishes.
const SLOW_COMMIT: Duration = Duration::from_millis(10);
const MAX_COMMITS: usize = 4;

/// A request that has waited this long for its turn is refused instead.
const MAX_WAIT: Duration = Duration::from_secs(3);

#[derive(Clone, Debug, thiserror::Error)]
pub enum PublishError {
    #[error("too many events are waiting to be stored")]
    Overloaded,
    #[error("the idempotency key was used for a different event")]
    IdempotencyConflict { index: usize },
    #[error("the org has no such webhook")]
    UnknownWebhook { index: usize },
    #[error("The batch makes more than the limit of 100,000 deliveries. Split it.")]
    TooManyDeliveries,
    #[error(transparent)]
    Store(#[from] StoreError),
}

impl From<Rejection> for PublishError {
    fn from(rejection: Rejection) -> Self {
        match rejection {
            Rejection::IdempotencyConflict { index } => Self::IdempotencyConflict { index },
            Rejection::UnknownWebhook { index } => Self::UnknownWebhook { index },
            Rejection::TooManyDeliveries => Self::TooManyDeliveries,
        }
    }
}

type Answer = Result<Vec<Receipt>, PublishError>;

struct Request {
    org: OrgId,
    events: Vec<NewEvent>,
    arrived: Instant,
    room: OwnedSemaphorePermit,
    reply: oneshot::Sender<Answer>,
}

impl Request {
    fn answer(self, answer: Answer) {
        // A client that has left gets no answer, and its events stay as they are.
        let _ = self.reply.send(answer);
    }
}

#[derive(Clone)]
pub struct Publisher {
    requests: mpsc::UnboundedSender<Request>,
    room: Arc<Semaphore>,
}

impl Publisher {
    pub fn start(store: Store, jobs: JobSender) -> Self {
        let (requests, waiting) = mpsc::unbounded_channel();
        tokio::spawn(commit_in_groups(waiting, Arc::new(Committer::new(store, jobs))));
        Self { requests, room: Arc::new(Semaphore::new(WAITING_BYTES)) }
    }

    /// Stores all of `events` or none, and answers once they are on disk.
    pub async fn publish(&self, org: OrgId, events: Vec<NewEvent>) -> Answer {
        let bytes: usize =
            events.iter().map(|event| event.data.as_bytes().len() + EVENT_OVERHEAD).sum();
        let room =
            Arc::clone(&self.room).try_acquire_many_owned(bytes.try_into().unwrap_or(u32::MAX));
        let room = room.map_err(|_| PublishError::Overloaded)?;
        let (reply, answer) = oneshot::channel();
        let request = Request { org, events, arrived: Instant::now(), room, reply };
        self.requests.send(request).map_err(|_| PublishError::Overloaded)?;
        answer.await.unwrap_or(Err(PublishError::Overloaded))
    }
}

async fn commit_in_groups(
    mut waiting: mpsc::UnboundedReceiver<Request>,
    committer: Arc<Committer>,
) {
    let mut commits = JoinSet::new();
    while let Some(first) = waiting.recv().await {
        while commits.try_join_next().is_some() {}
        let patience = if commits.len() < MAX_COMMITS { SLOW_COMMIT } else { MAX_WAIT };
        let _ =
            timeout(patience.saturating_sub(first.arrived.elapsed()), commits.join_next()).await;

        let (mut group, mut bytes) = (Vec::new(), 0);
        for request in std::iter::once(first).chain(std::iter::from_fn(|| waiting.try_recv().ok()))
        {
            if commits.len() >= MAX_COMMITS || request.arrived.elapsed() > MAX_WAIT {
                request.answer(Err(PublishError::Overloaded));
                continue;
            }
            bytes += request.room.num_permits();
            group.push(request);
            if bytes >= COMMIT_BYTES {
                break;
            }
        }
        if !group.is_empty() {
            let committer = Arc::clone(&committer);
            commits.spawn(async move { committer.commit(group).await });
        }
    }
}
