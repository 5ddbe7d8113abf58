//! The loop that feeds the backlog, and runs the commits that it asks for.

use std::sync::Arc;

use futures_util::FutureExt;
use futures_util::stream::{FuturesUnordered, StreamExt};
use tokio::runtime::Handle;
use tokio::sync::mpsc;
use tokio::task::{JoinHandle, spawn_blocking};
use tokio::time::{Instant, sleep_until};

use super::backlog::{Backlog, Commit, Group, MAX_SHARED_COST, QUEUE_TIMEOUT};
use super::committer::Committer;
use super::request::Request;
use crate::error::{AppError, ErrorCode};

/// With a smaller pool, commits wait for its connections.
const MIN_CONCURRENT_COMMITS: usize = 4;

pub fn start(committer: Committer, connections: usize) -> mpsc::UnboundedSender<Request> {
    let (queue, requests) = mpsc::unbounded_channel();
    let backlog = Backlog::new(connections.max(MIN_CONCURRENT_COMMITS));
    tokio::spawn(run(requests, backlog, Arc::new(committer)));
    queue
}

async fn run(
    mut requests: mpsc::UnboundedReceiver<Request>,
    mut backlog: Backlog<Request>,
    committer: Arc<Committer>,
) {
    let mut commits = FuturesUnordered::new();
    loop {
        while let Ok(request) = requests.try_recv() {
            enqueue(&mut backlog, request);
        }
        let now = Instant::now();
        backlog.take_expired(now).into_iter().for_each(|request| request.fail(waited_too_long()));
        while let Some(group) = backlog.start_next(now) {
            let commit = group.commit;
            commits.push(spawn_commit(&committer, group).map(move |joined| (commit, joined)));
        }

        let next_check = backlog.next_check(now);
        // An arrival could not start before either of the other two, so it need not wake this thread.
        let is_gathering = next_check.is_some() && backlog.is_running(Commit::Shared);
        tokio::select! {
            request = requests.recv(), if !is_gathering => match request {
                Some(request) => enqueue(&mut backlog, request),
                None => return,
            },
            Some((commit, joined)) = commits.next() => {
                backlog.finished(commit);
                if let Err(error) = joined {
                    tracing::error!(%error, "a commit ended without a result");
                }
            }
            () = sleep_until(next_check.unwrap_or(now)), if next_check.is_some() => {}
        }
    }
}

fn enqueue(backlog: &mut Backlog<Request>, request: Request) {
    let (org, cost, queued_at) = (request.org, request.cost(), request.queued_at);
    backlog.push(org, request, cost, queued_at);
}

/// Planning, hashing and encoding a large group would hold up this thread, which does all the I/O
/// with PostgreSQL.
fn spawn_commit(committer: &Arc<Committer>, group: Group<Request>) -> JoinHandle<()> {
    let (committer, Group { requests, cost, .. }) = (Arc::clone(committer), group);
    let commit = async move { committer.commit(requests).await };
    if cost <= MAX_SHARED_COST {
        return tokio::spawn(commit);
    }
    spawn_blocking(move || Handle::current().block_on(commit))
}

fn waited_too_long() -> AppError {
    let message = format!(
        "The events waited for the limit of {QUEUE_TIMEOUT:?} in the org's publish queue, and were \
         not stored. Try again shortly."
    );
    AppError::new(ErrorCode::Overloaded, message)
}
