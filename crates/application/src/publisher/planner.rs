//! Adds requests to one commit's plan, each with all of its events or none.

use std::collections::HashSet;

use cablegram_core::fan_out::FanOut;
use cablegram_core::id::OrgId;
use cablegram_core::plan::{MAX_DELIVERIES, Plan, Rejection};
use cablegram_core::routing::Routing;
use cablegram_store::{Result, Store, publishing};

use super::request::{OrgEvent, PublishError, PublishResult, Published, Refusal, Request};
use crate::error::{AppError, ErrorCode};

/// A plan, and the result that it gives each request.
pub type Planned<'a> = (Plan<'a>, Vec<PublishResult>);

#[derive(Default)]
struct Planner<'a> {
    plan: Plan<'a>,
    /// Those of the requests' external ids that are stored, or planned.
    external_ids: HashSet<(OrgId, String)>,
}

/// Takes every idempotency key to be new, which saves a round trip; the commit skips the orgs for
/// which that was wrong. `None` if a result could depend on what is stored.
pub fn plan_as_new(requests: &[Request]) -> Option<Planned<'_>> {
    let mut events = requests.iter().flat_map(|request| request.admitted.events.iter());
    if events.any(|event| event.external_id().is_some()) {
        return None;
    }
    let (plan, results) = Planner::default().add_all(requests);
    results.iter().all(Result::is_ok).then_some((plan, results))
}

/// Looks up the requests' idempotency keys and external ids first.
pub async fn plan<'a>(store: &Store, requests: &'a [Request]) -> Result<Planned<'a>> {
    Ok(Planner::load(store, requests).await?.add_all(requests))
}

impl<'a> Planner<'a> {
    async fn load(store: &Store, requests: &[Request]) -> Result<Self> {
        let events = || requests.iter().flat_map(|request| request.admitted.events.iter());
        let ids = Vec::from_iter(events().filter_map(|it| Some((it.org, it.external_id()?))));
        let keys = events().filter_map(|it| Some((it.org, it.event.idempotency_key.as_deref()?)));
        let keys = Vec::from_iter(keys);
        // In this order, a repeat whose first try commits in between is still seen to be one.
        let external_ids = publishing::taken_external_ids(store, &ids).await?;
        Ok(Self { plan: Plan::new(publishing::known_keys(store, &keys).await?), external_ids })
    }

    fn add_all(mut self, requests: &'a [Request]) -> Planned<'a> {
        let results = requests.iter().map(|request| self.add(request)).collect();
        (self.plan, results)
    }

    fn add(&mut self, request: &'a Request) -> PublishResult {
        let events_before = self.plan.events.len();
        let result = self.add_events(request);
        if result.is_err() {
            for event in &self.plan.events[events_before..] {
                if let Some(id) = self.plan.labels_of(event).and_then(|it| it.external_id.clone()) {
                    self.external_ids.remove(&(event.org_id, id));
                }
            }
            self.plan.truncate(events_before);
        }
        result
    }

    fn add_events(&mut self, request: &'a Request) -> PublishResult {
        let max_deliveries = self.plan.deliveries.len() + MAX_DELIVERIES;
        let (mut published, mut refusals) = (Vec::new(), Vec::new());
        let events = request.admitted.events.iter().zip(&request.fan_outs);
        for (position, (event, fan_out)) in events.enumerate() {
            let loaded = request.routings.get(&event.org);
            let loaded = loaded.ok_or_else(|| AppError::from(ErrorCode::OrgNotFound))?;
            match self.add_event(event, &loaded.routing.routing, fan_out) {
                Ok(one) => published.push(one),
                Err(refusal) => refusals.push((position, refusal)),
            }
            if self.plan.deliveries.len() > max_deliveries {
                return Err(PublishError::TooManyDeliveries(request.org_with_most_deliveries()));
            }
        }
        if refusals.is_empty() { Ok(published) } else { Err(PublishError::Refused(refusals)) }
    }

    fn add_event(
        &mut self,
        given: &'a OrgEvent,
        routing: &'a Routing,
        fan_out: &FanOut,
    ) -> Result<Published, Refusal> {
        let OrgEvent { org, event, .. } = given;
        let is_new = event.idempotency_key.as_ref().is_none_or(|key| !self.plan.has_key(*org, key));
        let external_id = given.external_id().filter(|_| is_new).map(|id| (*org, id.to_owned()));
        if external_id.as_ref().is_some_and(|id| self.external_ids.contains(id)) {
            return Err(Refusal::ExternalIdTaken);
        }
        let added = self.plan.add_event(*org, routing, event, fan_out, 0);
        let receipt = added.map_err(|rejection| match rejection {
            Rejection::IdempotencyConflict { .. } => Refusal::IdempotencyConflict,
            _ => Refusal::UnknownWebhook,
        })?;
        self.external_ids.extend(external_id);
        Ok(Published { receipt, is_new })
    }
}
