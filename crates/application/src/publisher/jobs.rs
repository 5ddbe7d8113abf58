//! The broker jobs that tell the dispatchers about a commit's deliveries.

use std::collections::{HashMap, HashSet};

use cablegram_core::id::{OrgId, WebhookId};
use cablegram_core::plan::Plan;
use cablegram_platform::broker::Job;

/// Deliveries that agree in all of these share a job.
#[derive(PartialEq, Eq, Hash)]
struct JobKey<'a> {
    org: OrgId,
    webhook: WebhookId,
    urgent: bool,
    trace_parent: Option<&'a str>,
}

/// Jobs for the deliveries that were stored and are to be sent now. Nothing was stored for
/// `skipped_orgs`, the sweep finds scheduled events, and a pull webhook claims its own deliveries.
pub fn jobs_for(plan: &Plan<'_>, skipped_orgs: &HashSet<OrgId>) -> Vec<Job> {
    let mut delivery_ids = HashMap::<JobKey, Vec<_>>::new();
    for delivery in &plan.deliveries {
        let event = delivery.of.new;
        if delivery.to.pull
            || event.deliver_at.is_some()
            || skipped_orgs.contains(&delivery.of.org_id)
        {
            continue;
        }
        let key = JobKey {
            org: delivery.of.org_id,
            webhook: delivery.to.webhook_id,
            urgent: event.is_test,
            trace_parent: event.trace_parent.as_deref(),
        };
        delivery_ids.entry(key).or_default().push(delivery.id.uuid());
    }
    let jobs = delivery_ids.into_iter().map(|(key, delivery_ids)| Job {
        webhook_id: key.webhook.uuid(),
        org_id: Some(key.org.uuid()),
        delivery_ids,
        urgent: key.urgent,
        trace_parent: key.trace_parent.map(str::to_owned),
    });
    jobs.collect()
}
