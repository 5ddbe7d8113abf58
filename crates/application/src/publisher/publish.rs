//! Takes one request from admission to its receipts.
//!
//! Fan-out uses a cached copy of the org's webhooks (its routing), with optimistic concurrency: the
//! commit stores nothing if the routing has changed, and the request is then matched again.

use std::sync::Arc;
use std::time::Duration;

use cablegram_core::fan_out::FanOut;
use cablegram_core::filter::Budget;
use cablegram_core::id::OrgId;
use cablegram_core::plan::Rejection;
use cablegram_platform::broker::JobSender;
use cablegram_store::routing::OrgRouting;
use tokio::sync::{mpsc, oneshot};
use tokio::time::Instant;

use super::backlog::QUEUE_TIMEOUT;
use super::committer::Committer;
use super::queue;
use super::request::{Admitted, PublishError, PublishResult, Reply, Request, Submission};
use super::routings::Routings;
use crate::error::{AppError, AppResult, ErrorCode};
use crate::fairness::{Cpu, Database, MemoryBudget, Pacer};
use crate::waiting::PullWatcher;

/// The memory that a queued event takes besides its data and its fan-out.
const EVENT_OVERHEAD_BYTES: usize = 2 << 10;
/// A routing that was loaded during the request is correct for it even if it changes again. So
/// after this many tries its version goes unchecked, and constant changes cannot fail a publish.
const CHECKED_TRIES: usize = 2;

pub struct Publisher {
    /// Bounded by `memory`.
    queue: mpsc::UnboundedSender<Request>,
    memory: MemoryBudget,
    routings: Routings,
    cpu: Cpu,
}

impl Publisher {
    pub fn start(
        db: &Database,
        timeout: Duration,
        cpu: Cpu,
        pacer: Pacer,
        jobs: JobSender,
        pulls: PullWatcher,
    ) -> Self {
        let committer = Committer::new(db.unshared().clone(), jobs, pulls);
        Self {
            queue: queue::start(committer, pacer, db.kept_for_publishing()),
            memory: MemoryBudget::for_publish_queue(QUEUE_TIMEOUT),
            routings: Routings::new(db.clone(), timeout),
            cpu,
        }
    }

    /// Stores all of `events` or none, and returns once they are on disk.
    pub async fn publish(&self, org: OrgId, events: Arc<Vec<Submission>>) -> PublishResult {
        let started_at = Instant::now();
        let mut loaded = match self.routings.cached(org) {
            Some(loaded) => loaded,
            None => Box::pin(self.routings.latest(org)).await?,
        };
        let largest_fan_out = loaded.routing.routing.subscriptions.len() * size_of::<usize>();
        let overhead = EVENT_OVERHEAD_BYTES + largest_fan_out;
        let bytes = events.iter().map(|it| it.event.data.as_bytes().len() + overhead).sum();
        let admitted =
            Arc::new(Admitted { events, _memory: self.memory.reserve(org, bytes).await? });

        let (mut tries, mut is_contended) = (0, false);
        loop {
            tries += 1;
            let version = loaded.version();
            let (routing, checks_version) = (Arc::clone(&loaded.routing), tries <= CHECKED_TRIES);
            let reply =
                self.try_once(org, &admitted, routing, checks_version, is_contended).await?;
            let rejection = match reply {
                Reply::Finished(Err(error))
                    if loaded.read_at < started_at && may_be_stale(&error) =>
                {
                    Some(error)
                }
                Reply::Finished(result) => return result,
                Reply::StaleRouting => None,
                Reply::Contended => {
                    tries -= 1;
                    is_contended = true;
                    continue;
                }
            };
            loaded = Box::pin(self.routings.latest(org)).await?;
            if let Some(error) = rejection.filter(|_| loaded.version() == version) {
                return Err(error);
            }
        }
    }

    async fn try_once(
        &self,
        org: OrgId,
        admitted: &Arc<Admitted>,
        routing: Arc<OrgRouting>,
        checks_version: bool,
        is_contended: bool,
    ) -> AppResult<Reply> {
        let Some(fan_outs) = self.fan_out(org, admitted, &routing).await? else {
            return Ok(Reply::Finished(Err(PublishError::TooMuchFiltering)));
        };
        let (reply, result) = oneshot::channel();
        let (admitted, queued_at) = (Arc::clone(admitted), Instant::now());
        let request = Request {
            org,
            admitted,
            routing,
            fan_outs,
            checks_version,
            is_contended,
            queued_at,
            reply,
        };
        let stopped = || AppError::from(ErrorCode::Overloaded);
        self.queue.send(request).map_err(|_| stopped())?;
        result.await.map_err(|_| stopped())
    }

    /// Begins on this thread, and goes on in the org's share of the CPU unless it is brief. `None` if
    /// it exceeds the limit.
    async fn fan_out(
        &self,
        org: OrgId,
        admitted: &Arc<Admitted>,
        routing: &Arc<OrgRouting>,
    ) -> AppResult<Option<Vec<FanOut>>> {
        let mut fan_outs = Vec::with_capacity(admitted.events.len());
        if match_remaining(&mut fan_outs, &admitted.events, routing, Budget::BRIEF_STEPS) {
            return Ok(Some(fan_outs));
        }
        let (admitted, routing) = (Arc::clone(admitted), Arc::clone(routing));
        let finish = move || {
            match_remaining(&mut fan_outs, &admitted.events, &routing, Budget::MAX_STEPS)
                .then_some(fan_outs)
        };
        Box::pin(self.cpu.run(org, finish)).await
    }
}

/// Returns whether `steps` were enough for all of `events`.
fn match_remaining(
    fan_outs: &mut Vec<FanOut>,
    events: &[Submission],
    routing: &OrgRouting,
    steps: u64,
) -> bool {
    let budget = Budget::new(steps);
    let remaining = events.iter().skip(fan_outs.len());
    let OrgRouting { routing, channels } = routing;
    fan_outs.extend(remaining.map_while(|Submission { event, labels }| {
        FanOut::of(event, routing, &budget)?.with_labels(labels.clone(), routing, channels, &budget)
    }));
    fan_outs.len() == events.len()
}

/// Whether a newer routing might accept the request.
fn may_be_stale(error: &PublishError) -> bool {
    use Rejection::{TooManyDeliveries, UnknownWebhook};
    matches!(
        error,
        PublishError::TooMuchFiltering
            | PublishError::Rejected(UnknownWebhook { .. } | TooManyDeliveries)
    )
}
