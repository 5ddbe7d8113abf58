//! Commits one group of publish requests.

use std::collections::HashSet;
use std::time::Duration;

use cablegram_core::id::OrgId;
use cablegram_core::plan::Plan;
use cablegram_platform::broker::JobSender;
use cablegram_platform::metrics;
use cablegram_store::{Result, Store, StoreError, publishing};

use super::backlog::Commit;
use super::external_ids::ExternalIds;
use super::jobs::jobs_for;
use super::request::{PublishError, PublishResult, Reply, Request};
use crate::waiting::PullWatcher;

/// A round is repeated when another replica took one of its idempotency keys or external ids.
const MAX_ROUNDS: usize = 10;
/// An org's large commit on another replica may hold its ordered webhooks or idempotency keys. The
/// orgs in a shared commit wait only this long for that, and then each commits by itself.
const SHARED_LOCK_TIMEOUT: Duration = Duration::from_millis(25);

/// What one round did with a request.
enum Outcome {
    Respond(Reply),
    /// Another request of its org had a stale routing, so nothing was stored for the org.
    Retry,
}

struct GroupFailure {
    error: StoreError,
    unfinished: Vec<Request>,
}

pub struct Committer {
    store: Store,
    jobs: JobSender,
    pulls: PullWatcher,
}

impl Committer {
    pub fn new(store: Store, jobs: JobSender, pulls: PullWatcher) -> Self {
        Self { store, jobs, pulls }
    }

    /// Responds to every request. If the database rejects the group, each request is tried alone,
    /// so that one bad request does not fail the others.
    pub async fn commit(&self, commit: Commit, group: Vec<Request>) {
        let lock_timeout = (commit == Commit::Shared).then_some(SHARED_LOCK_TIMEOUT);
        let Err(GroupFailure { error, unfinished }) = self.commit_group(group, lock_timeout).await
        else {
            return;
        };
        if lock_timeout.is_some() && matches!(error, StoreError::LockTimeout(_)) {
            return unfinished.into_iter().for_each(|request| request.respond(Reply::Contended));
        }
        let retry_singly = unfinished.len() > 1 && !error.is_outage();
        for request in unfinished {
            if !retry_singly {
                request.fail(error.clone());
            } else if let Err(failure) = self.commit_group(vec![request], None).await {
                for request in failure.unfinished {
                    request.fail(failure.error.clone());
                }
            }
        }
    }

    /// Runs rounds until every request is finished.
    async fn commit_group(
        &self,
        mut requests: Vec<Request>,
        lock_timeout: Option<Duration>,
    ) -> Result<(), GroupFailure> {
        for _ in 0..MAX_ROUNDS {
            match self.commit_round(&requests, lock_timeout).await {
                Ok(outcomes) => requests = respond_to_finished(requests, outcomes),
                // Another replica stored one of the keys or ids. The next round reads it.
                Err(StoreError::Duplicate { .. }) => {}
                Err(error) => return Err(GroupFailure { error, unfinished: requests }),
            }
            if requests.is_empty() {
                return Ok(());
            }
        }
        let error = StoreError::Refused("idempotency keys kept being taken".into());
        Err(GroupFailure { error, unfinished: requests })
    }

    /// Stores the requests in one statement. Returns an outcome for each.
    async fn commit_round(
        &self,
        requests: &[Request],
        lock_timeout: Option<Duration>,
    ) -> Result<Vec<Outcome>> {
        // In this order, a repeat whose first try commits in between is still seen to be one.
        let mut external_ids = ExternalIds::load(&self.store, requests).await?;
        let known_keys = publishing::known_keys(&self.store, &idempotency_keys(requests)).await?;
        let mut plan = Plan::new(known_keys);
        let results: Vec<_> =
            requests.iter().map(|request| add(&mut plan, &mut external_ids, request)).collect();

        let checked = requests.iter().filter(|request| request.checks_version);
        let versions: HashSet<_> = checked.map(|it| (it.org, it.routing.routing.version)).collect();
        let stale_orgs =
            publishing::commit(&self.store, &plan, &Vec::from_iter(versions), lock_timeout).await?;
        let stored = plan.events.iter().filter(|event| !stale_orgs.contains(&event.org_id));
        metrics::events_accepted(stored.count() as u64);
        self.jobs.send(jobs_for(&plan, &stale_orgs));
        let pulled = plan.deliveries.iter().filter(|delivery| delivery.to.pull);
        self.pulls.announce(pulled.map(|delivery| delivery.to.webhook_id));

        let outcome = |(request, result): (&Request, Result<_, _>)| match (
            stale_orgs.contains(&request.org),
            request.checks_version,
        ) {
            (false, _) => Outcome::Respond(Reply::Finished(result)),
            (true, true) => Outcome::Respond(Reply::StaleRouting),
            (true, false) => Outcome::Retry,
        };
        Ok(requests.iter().zip(results).map(outcome).collect())
    }
}

fn add<'a>(
    plan: &mut Plan<'a>,
    external_ids: &mut ExternalIds,
    request: &'a Request,
) -> PublishResult {
    let ids = external_ids.check(plan, request)?;
    let events = request.admitted.events.iter().map(|submission| &submission.event);
    let receipts =
        plan.add_matched(request.org, &request.routing.routing, events, &request.fan_outs);
    receipts.inspect(|_| external_ids.take(ids)).map_err(PublishError::Rejected)
}

fn idempotency_keys(requests: &[Request]) -> Vec<(OrgId, &str)> {
    let keys = requests.iter().flat_map(|request| {
        let events = request.admitted.events.iter();
        events.filter_map(|it| Some((request.org, it.event.idempotency_key.as_deref()?)))
    });
    keys.collect()
}

/// Returns the requests to retry.
fn respond_to_finished(requests: Vec<Request>, outcomes: Vec<Outcome>) -> Vec<Request> {
    let mut to_retry = Vec::new();
    for (request, outcome) in requests.into_iter().zip(outcomes) {
        match outcome {
            Outcome::Respond(reply) => request.respond(reply),
            Outcome::Retry => to_retry.push(request),
        }
    }
    to_retry
}
