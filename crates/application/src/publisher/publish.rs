//! Takes one request from admission to its receipts.
//!
//! Fan-out uses a cached copy of each org's webhooks (its routing), with optimistic concurrency: the
//! commit stores nothing if the routing has changed, and the request is then matched again.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::time::Duration;

use cablegram_core::fan_out::FanOut;
use cablegram_core::filter::Budget;
use cablegram_core::id::OrgId;
use cablegram_platform::broker::JobSender;
use cablegram_store::routing::OrgRouting;
use tokio::sync::{mpsc, oneshot};
use tokio::time::Instant;

use super::backlog::QUEUE_TIMEOUT;
use super::committer::Committer;
use super::queue;
use super::request::{Admitted, OrgEvent, PublishError, PublishResult, Refusal, Reply, Request};
use super::routings::{LoadedRouting, OrgRoutings, Routings};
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
    pub async fn publish(&self, events: Arc<Vec<OrgEvent>>) -> PublishResult {
        let (started_at, owner) = (Instant::now(), owner_of(&events));
        let mut routings = self.routings_for(owner, &events).await?;
        let bytes = events.iter().map(|event| memory_for(event, &routings)).sum();
        let admitted =
            Arc::new(Admitted { events, _memory: self.memory.reserve(owner, bytes).await? });

        let (mut tries, mut is_contended) = (0, false);
        loop {
            tries += 1;
            let checks_version = tries <= CHECKED_TRIES;
            match self.try_once(owner, &admitted, &routings, checks_version, is_contended).await? {
                Reply::Finished(Err(error))
                    if may_be_stale(&error)
                        && routings.values().any(|it| it.read_at < started_at) =>
                {
                    let (orgs, before) =
                        (Vec::from_iter(routings.keys().copied()), versions(&routings));
                    Box::pin(self.routings.load_latest(owner, &orgs, &mut routings)).await?;
                    if versions(&routings) == before {
                        return Err(error);
                    }
                }
                Reply::Finished(result) => return result,
                Reply::StaleRouting(orgs) => {
                    Box::pin(self.routings.load_latest(owner, &orgs, &mut routings)).await?;
                }
                Reply::Contended => {
                    tries -= 1;
                    is_contended = true;
                }
            }
        }
    }

    /// Possibly stale.
    async fn routings_for(&self, owner: OrgId, events: &[OrgEvent]) -> AppResult<OrgRoutings> {
        let (mut routings, mut uncached) = (OrgRoutings::new(), Vec::new());
        for org in BTreeSet::from_iter(events.iter().map(|event| event.org)) {
            match self.routings.cached(org) {
                Some(cached) => _ = routings.insert(org, cached),
                None => uncached.push(org),
            }
        }
        if !uncached.is_empty() {
            Box::pin(self.routings.load_latest(owner, &uncached, &mut routings)).await?;
        }
        Ok(routings)
    }

    async fn try_once(
        &self,
        owner: OrgId,
        admitted: &Arc<Admitted>,
        routings: &OrgRoutings,
        checks_version: bool,
        is_contended: bool,
    ) -> AppResult<Reply> {
        let fan_outs = self.fan_out(owner, admitted, routings).await?;
        if let Some(OrgEvent { org, .. }) = admitted.events.get(fan_outs.len()) {
            return Ok(Reply::Finished(Err(PublishError::TooMuchFiltering(*org))));
        }
        let (reply, result) = oneshot::channel();
        let request = Request {
            owner,
            admitted: Arc::clone(admitted),
            routings: routings.clone(),
            fan_outs,
            checks_version,
            is_contended,
            queued_at: Instant::now(),
            reply,
        };
        let stopped = || AppError::from(ErrorCode::Overloaded);
        self.queue.send(request).map_err(|_| stopped())?;
        result.await.map_err(|_| stopped())
    }

    /// Begins on this thread, and goes on in the org's share of the CPU unless it is brief. It stops at
    /// the event with which an org exceeds the limit.
    async fn fan_out(
        &self,
        owner: OrgId,
        admitted: &Arc<Admitted>,
        routings: &OrgRoutings,
    ) -> AppResult<Vec<FanOut>> {
        let mut fan_outs = Vec::with_capacity(admitted.events.len());
        let brief = Budget::new(Budget::BRIEF_STEPS);
        match_remaining(&mut fan_outs, &admitted.events, routings, |_| Some(&brief));
        if fan_outs.len() == admitted.events.len() {
            return Ok(fan_outs);
        }
        let (admitted, routings) = (Arc::clone(admitted), routings.clone());
        let finish = move || {
            let budgets = routings.keys().map(|org| (*org, Budget::new(Budget::MAX_STEPS)));
            let budgets = BTreeMap::from_iter(budgets);
            match_remaining(&mut fan_outs, &admitted.events, &routings, |org| budgets.get(org));
            fan_outs
        };
        Box::pin(self.cpu.run(owner, finish)).await
    }
}

/// The org whose share the events use: their own, or the built-in one if they are of several.
pub fn owner_of(events: &[OrgEvent]) -> OrgId {
    let first = events.first().map(|event| event.org);
    first.filter(|org| events.iter().all(|event| event.org == *org)).unwrap_or(OrgId::OPERATOR)
}

fn memory_for(OrgEvent { org, event, .. }: &OrgEvent, routings: &OrgRoutings) -> usize {
    let webhooks = routings.get(org).map_or(0, |loaded| loaded.routing.routing.subscriptions.len());
    event.data.as_bytes().len() + EVENT_OVERHEAD_BYTES + webhooks * size_of::<usize>()
}

fn versions(routings: &OrgRoutings) -> Vec<i64> {
    routings.values().map(LoadedRouting::version).collect()
}

/// Goes on until a budget is spent.
fn match_remaining<'a>(
    fan_outs: &mut Vec<FanOut>,
    events: &[OrgEvent],
    routings: &OrgRoutings,
    budget_of: impl Fn(&OrgId) -> Option<&'a Budget>,
) {
    let remaining = events.iter().skip(fan_outs.len());
    fan_outs.extend(remaining.map_while(|OrgEvent { org, event, labels, .. }| {
        let (OrgRouting { routing, channels }, budget) =
            (&*routings.get(org)?.routing, budget_of(org)?);
        FanOut::of(event, routing, budget)?.with_labels(labels.clone(), routing, channels, budget)
    }));
}

/// Whether a newer routing might accept the request.
fn may_be_stale(error: &PublishError) -> bool {
    match error {
        PublishError::Refused(all) => all.iter().any(|(_, why)| *why == Refusal::UnknownWebhook),
        PublishError::TooManyDeliveries(_) | PublishError::TooMuchFiltering(_) => true,
        PublishError::Other(_) => false,
    }
}
