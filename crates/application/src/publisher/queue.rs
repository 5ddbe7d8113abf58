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
use crate::fairness::Pacer;

/// With a smaller pool, commits wait for its connections.
const MIN_CONCURRENT_COMMITS: usize = 4;

pub fn start(
    committer: Committer,
    pacer: Pacer,
    connections: usize,
) -> mpsc::UnboundedSender<Request> {
    let (queue, requests) = mpsc::unbounded_channel();
    let backlog = Backlog::new(connections.max(MIN_CONCURRENT_COMMITS));
    tokio::spawn(run(requests, backlog, Arc::new(committer), pacer));
    queue
}

async fn run(
    mut requests: mpsc::UnboundedReceiver<Request>,
    mut backlog: Backlog<Request>,
    committer: Arc<Committer>,
    pacer: Pacer,
) {
    let mut commits = FuturesUnordered::new();
    loop {
        while let Ok(request) = requests.try_recv() {
            enqueue(&mut backlog, &pacer, request);
        }
        let now = Instant::now();
        backlog.take_expired(now).into_iter().for_each(|request| request.fail(waited_too_long()));
        while let Some(group) = backlog.start_next(now) {
            let commit = group.commit;
            commits
                .push(spawn_commit(&committer, &pacer, group).map(move |joined| (commit, joined)));
        }

        let next_check = backlog.next_check(now);
        // An arrival could not start before either of the other two, so it need not wake this thread.
        let is_gathering = next_check.is_some() && backlog.is_running(Commit::Shared);
        tokio::select! {
            request = requests.recv(), if !is_gathering => match request {
                Some(request) => enqueue(&mut backlog, &pacer, request),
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

fn enqueue(backlog: &mut Backlog<Request>, pacer: &Pacer, request: Request) {
    let Request { owner: org, queued_at, is_contended, .. } = request;
    let cost = request.cost();
    pacer.note_publish(org);
    backlog.push(org, request, cost, queued_at);
    if is_contended {
        backlog.isolate(org);
    }
}

fn spawn_commit(
    committer: &Arc<Committer>,
    pacer: &Pacer,
    group: Group<Request>,
) -> JoinHandle<()> {
    let (committer, Group { commit, requests, cost }) = (Arc::clone(committer), group);
    if cost <= MAX_SHARED_COST {
        return tokio::spawn(async move { committer.commit(commit, requests).await });
    }
    let pacer = pacer.clone();
    let large_commit = async move {
        let Commit::Of(org) = commit else { return committer.commit(commit, requests).await };
        let step = pacer.start_step(org).await;
        committer.commit(commit, requests).await;
        step.finish(cost);
    };
    // Planning, hashing and encoding it would hold up this thread, which does all the I/O with
    // PostgreSQL.
    spawn_blocking(move || Handle::current().block_on(large_commit))
}

fn waited_too_long() -> AppError {
    let message = format!(
        "The events waited for the limit of {QUEUE_TIMEOUT:?} in the org's publish queue, and were \
         not stored. Try again shortly."
    );
    AppError::new(ErrorCode::Overloaded, message)
}
