//! Commits one group of publish requests, and tells the dispatchers.

use std::{
    collections::{HashMap, HashSet},
    sync::Arc,
};

use cablegram_core::{id::OrgId, plan::Plan, routing::Routing};
use cablegram_platform::{
    broker::{Job, JobSender},
    metrics,
};
use cablegram_store::{Result, Store, StoreError, publishing, routing};
use quick_cache::{Weighter, sync::Cache};

use super::{Answer, Request};

/// How many orgs and webhooks are remembered, counted together.
const CACHED_ROUTES: u64 = 200_000;
/// A round answers nobody when routing was stale, or another replica took an idempotency key first.
const MAX_FRUITLESS_ROUNDS: usize = 8;
/// Once a round has this many deliveries, the remaining requests wait for the next.
const DELIVERIES_A_ROUND: usize = 20_000;

#[derive(Clone)]
struct ByWebhooks;

impl Weighter<OrgId, Arc<Routing>> for ByWebhooks {
    fn weight(&self, _: &OrgId, routing: &Arc<Routing>) -> u64 {
        1 + routing.subscriptions.len() as u64
    }
}

pub(super) struct Committer {
    store: Store,
    jobs: JobSender,
    /// Possibly stale: each commit checks the version of every entry that it relies on.
    routings: Cache<OrgId, Arc<Routing>, ByWebhooks>,
}

impl Committer {
    pub fn new(store: Store, jobs: JobSender) -> Self {
        Self { store, jobs, routings: Cache::with_weighter(1024, CACHED_ROUTES, ByWebhooks) }
    }

    /// Answers every request. One that the database refuses does not fail the others.
    pub async fn commit(&self, group: Vec<Request>) {
        let Err((error, unanswered)) = self.commit_together(group).await else { return };
        let alone = unanswered.len() == 1;
        for request in unanswered {
            if alone || error.is_outage() {
                request.answer(Err(error.clone().into()));
            } else if let Err((error, failed)) = self.commit_together(vec![request]).await {
                failed.into_iter().for_each(|request| request.answer(Err(error.clone().into())));
            }
        }
    }

    async fn commit_together(
        &self,
        mut requests: Vec<Request>,
    ) -> Result<(), (StoreError, Vec<Request>)> {
        let (mut fruitless_rounds, mut use_cache) = (0, true);
        while fruitless_rounds < MAX_FRUITLESS_ROUNDS {
            let waiting = requests.len();
            match self.try_commit(&requests, use_cache).await {
                Ok(answers) => {
                    let settle = |(request, answer): (Request, Option<Answer>)| match answer {
                        Some(answer) => {
                            request.answer(answer);
                            None
                        }
                        None => Some(request),
                    };
                    requests = requests.into_iter().zip(answers).filter_map(settle).collect();
                }
                Err(StoreError::Duplicate { .. }) => {}
                Err(error) => return Err((error, requests)),
            }
            if requests.is_empty() {
                return Ok(());
            }
            fruitless_rounds += usize::from(requests.len() == waiting);
            use_cache = false;
        }
        Err((StoreError::Refused("idempotency keys kept being taken".into()), requests))
    }

    /// Gives each request's answer, or none for a request that must go in another round.
    async fn try_commit(
        &self,
        requests: &[Request],
        use_cache: bool,
    ) -> Result<Vec<Option<Answer>>> {
        let orgs: HashSet<OrgId> = requests.iter().map(|request| request.org).collect();
        let cached: HashMap<_, _> = orgs
            .iter()
            .filter(|_| use_cache)
            .filter_map(|org| Some((*org, self.routings.get(org)?)))
            .collect();
        // Routing loaded now is newer than every request here, and so needs no check.
        let fresh =
            self.load(orgs.into_iter().filter(|org| !cached.contains_key(org)).collect()).await?;

        let keys: Vec<_> = requests
            .iter()
            .flat_map(|request| {
                request
                    .events
                    .iter()
                    .filter_map(|event| Some((request.org, event.idempotency_key.as_deref()?)))
            })
            .collect();
        let mut plan = Plan::new(publishing::known_keys(&self.store, &keys).await?);
        let mut planned = Vec::with_capacity(requests.len());
        for Request { org, events, .. } in requests {
            if plan.deliveries.len() >= DELIVERIES_A_ROUND {
                break;
            }
            let routing = cached.get(org).or_else(|| fresh.get(org));
            planned
                .push(routing.map(|routing| plan.add(*org, routing, events).map_err(Into::into)));
        }

        let versions: Vec<_> =
            cached.iter().map(|(org, routing)| (*org, routing.version)).collect();
        let stale = publishing::commit(&self.store, &plan, &versions).await?;
        self.announce(&plan, &stale);

        let settle = |(request, answer): (&Request, Option<Answer>)| match answer {
            // The webhook may be newer than the cache.
            Some(Err(_)) if cached.contains_key(&request.org) => None,
            Some(Ok(_)) if stale.contains(&request.org) => None,
            None => Some(Err(StoreError::Unavailable("the org is being erased".into()).into())),
            answer => answer,
        };
        let mut answers: Vec<_> = requests.iter().zip(planned).map(settle).collect();
        answers.resize_with(requests.len(), || None);
        Ok(answers)
    }

    async fn load(&self, orgs: Vec<OrgId>) -> Result<HashMap<OrgId, Arc<Routing>>> {
        if orgs.is_empty() {
            return Ok(HashMap::new());
        }
        let remember = |(org, routing)| {
            let routing = Arc::new(routing);
            self.routings.insert(org, Arc::clone(&routing));
            (org, routing)
        };
        Ok(routing::load(&self.store, &orgs).await?.into_iter().map(remember).collect())
    }

    /// Sends jobs for what was stored and is to be sent now. The sweep finds scheduled events.
    fn announce(&self, plan: &Plan<'_>, stale: &[OrgId]) {
        let stored = plan.events.iter().filter(|event| !stale.contains(&event.org_id));
        metrics::events_accepted(stored.count() as u64);

        let mut jobs = HashMap::<_, Vec<_>>::new();
        for delivery in &plan.deliveries {
            let event = delivery.of.new;
            if !delivery.to.pull
                && event.deliver_at.is_none()
                && !stale.contains(&delivery.of.org_id)
            {
                let job = (delivery.to.webhook_id.uuid(), event.is_test, &event.trace_parent);
                jobs.entry(job).or_default().push(delivery.id.uuid());
            }
        }
        let job =
            |((webhook_id, urgent, trace_parent), delivery_ids): ((_, _, &Option<String>), _)| {
                Job { webhook_id, delivery_ids, urgent, trace_parent: trace_parent.clone() }
            };
        self.jobs.send(jobs.into_iter().map(job).collect());
    }
}
