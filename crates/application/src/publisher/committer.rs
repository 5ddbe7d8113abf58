//! Commits one group of publish requests.

use std::collections::HashSet;
use std::time::Duration;

use cablegram_platform::broker::JobSender;
use cablegram_platform::metrics;
use cablegram_store::publishing::{self, CommitOptions, Skipped};
use cablegram_store::{Result, Store, StoreError};

use super::backlog::Commit;
use super::jobs::jobs_for;
use super::planner;
use super::request::{PublishResult, Reply, Request};
use crate::waiting::PullWatcher;

/// A round is repeated when one of its idempotency keys or external ids turns out to be taken.
const MAX_ROUNDS: usize = 10;
/// An org's large commit on another replica may hold its ordered webhooks or idempotency keys. The
/// orgs in a shared commit wait only this long for that, and then each commits by itself.
const SHARED_LOCK_TIMEOUT: Duration = Duration::from_millis(25);

/// What one round did with a request.
enum Outcome {
    Respond(Reply),
    /// Nothing was stored for its org, which had a repeat, or a stale routing in another request.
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
        for round in 0..MAX_ROUNDS {
            match self.commit_round(&requests, round == 0, lock_timeout).await {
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
        is_first: bool,
        lock_timeout: Option<Duration>,
    ) -> Result<Vec<Outcome>> {
        let (plan, results) = match is_first.then(|| planner::plan_as_new(requests)).flatten() {
            Some(planned) => planned,
            None => planner::plan(&self.store, requests).await?,
        };
        let options = CommitOptions { lock_timeout, ..options_for(requests, &results) };
        let Skipped { stale_orgs, orgs: skipped_orgs } =
            publishing::commit(&self.store, &plan, &options).await?;

        let stored = plan.events.iter().filter(|event| !skipped_orgs.contains(&event.org_id));
        metrics::events_accepted(stored.count() as u64);
        self.jobs.send(jobs_for(&plan, &skipped_orgs));
        let pulled = plan.deliveries.iter().filter(|delivery| delivery.to.pull);
        self.pulls.announce(pulled.map(|delivery| delivery.to.webhook_id));

        let outcome = |(request, result): (&Request, PublishResult)| {
            let orgs = || request.routings.keys().copied();
            let stale = Vec::from_iter(orgs().filter(|org| stale_orgs.contains(org)));
            if request.checks_version && !stale.is_empty() {
                Outcome::Respond(Reply::StaleRouting(stale))
            } else if orgs().any(|org| skipped_orgs.contains(&org)) {
                Outcome::Retry
            } else {
                Outcome::Respond(Reply::Finished(result))
            }
        };
        Ok(requests.iter().zip(results).map(outcome).collect())
    }
}

fn options_for(requests: &[Request], results: &[PublishResult]) -> CommitOptions {
    let (mut options, mut versions) = (CommitOptions::default(), HashSet::new());
    for (request, result) in requests.iter().zip(results) {
        if request.checks_version {
            versions.extend(request.routings.iter().map(|(org, loaded)| (*org, loaded.version())));
        }
        if request.routings.len() > 1 {
            options.linked_orgs.extend(request.routings.keys());
        }
        let published = request.admitted.events.iter().zip(result.iter().flatten());
        let lifetimes =
            published.filter_map(|(event, it)| Some((it.receipt.event_id, event.key_lifetime?)));
        options.key_lifetimes.extend(lifetimes);
    }
    CommitOptions { versions: Vec::from_iter(versions), ..options }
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
