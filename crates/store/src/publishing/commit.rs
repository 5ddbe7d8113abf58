//! Passes a plan to `publish_events.sql`.

use std::collections::{HashMap, HashSet};
use std::time::Duration;

use cablegram_core::{
    id::{EventId, OrgId, WebhookId},
    labels::Labels,
    plan::Plan,
};

use crate::db::Db;
use crate::error::Result;
use crate::sql::{call, column, sparse_column};

#[derive(Default)]
pub struct CommitOptions {
    /// The routing version that each org's fan-out was worked out from.
    pub versions: Vec<(OrgId, i64)>,
    /// Orgs whose events are stored all together or not at all.
    pub linked_orgs: Vec<OrgId>,
    /// For the events whose idempotency keys are kept longer than 24 hours.
    pub key_lifetimes: HashMap<EventId, Duration>,
    pub lock_timeout: Option<Duration>,
}

/// The orgs for which a commit stored nothing.
#[derive(Default)]
pub struct Skipped {
    /// Those whose routing version has changed.
    pub stale_orgs: Vec<OrgId>,
    /// Also those with an idempotency key that is stored already, and the orgs linked to any of these.
    pub orgs: HashSet<OrgId>,
}

/// Stores a plan.
///
/// Fails with `Duplicate` if one of the plan's external ids is stored already, or one of its keys is
/// stored meanwhile. Fails with `LockTimeout` if it waits longer than `lock_timeout` for a lock.
pub async fn commit(db: &impl Db, plan: &Plan<'_>, options: &CommitOptions) -> Result<Skipped> {
    let CommitOptions { versions, linked_orgs, key_lifetimes, lock_timeout } = options;
    let Plan { events, deliveries, .. } = plan;
    if events.is_empty() {
        return Ok(Skipped::default());
    }
    let keyed: Vec<_> = events.iter().filter(|event| event.new.idempotency_key.is_some()).collect();

    let statement = call!(
        "SELECT * FROM publish_events(...)",
        lock_timeout_ms = lock_timeout.map(|timeout| timeout.as_millis() as i32),
        routing_org_ids = column(versions, |(org, _)| *org),
        routing_versions = column(versions, |(_, version)| *version),
        linked_org_ids = linked_orgs,
        ordered_webhook_ids = ordered_webhooks(plan),
        // Events
        event_org_ids = column(events, |event| event.org_id),
        event_ids = column(events, |event| event.id),
        event_occurred_ats = column(events, |event| event.occurred_at),
        event_deliver_ats = sparse_column(events, |event| event.new.deliver_at),
        event_target_webhook_ids = sparse_column(events, |event| event.new.target),
        event_test_flags = column(events, |event| event.new.is_test),
        event_types = column(events, |event| &event.new.event_type),
        event_resource_types = sparse_column(events, |event| event.new.resource_type.as_ref()),
        event_resource_ids = sparse_column(events, |event| event.new.resource_id.as_ref()),
        event_trace_parents = sparse_column(events, |event| event.new.trace_parent.as_ref()),
        event_payloads = column(events, |event| event.new.data.as_bytes()),
        event_external_ids =
            sparse_column(events, |event| plan.labels_of(event)?.external_id.as_deref()),
        event_channels =
            sparse_column(events, |event| Some(plan.labels_of(event)?.channels.join(","))),
        // Deliveries
        delivery_org_ids = column(deliveries, |delivery| delivery.of.org_id),
        delivery_ids = column(deliveries, |delivery| delivery.id),
        delivery_webhook_ids = column(deliveries, |delivery| delivery.to.webhook_id),
        delivery_event_ids = column(deliveries, |delivery| delivery.of.id),
        delivery_epochs = column(deliveries, |delivery| delivery.to.epoch),
        delivery_sizes =
            column(deliveries, |delivery| delivery.of.new.data.as_bytes().len() as i32),
        delivery_deliver_ats = sparse_column(deliveries, |delivery| delivery.of.new.deliver_at),
        delivery_test_flags = column(deliveries, |delivery| delivery.of.new.is_test),
        // Idempotency keys
        key_org_ids = column(&keyed, |event| event.org_id),
        key_texts = column(&keyed, |event| &event.new.idempotency_key),
        key_fingerprints =
            column(&keyed, |event| Labels::fingerprint(plan.labels_of(event), event.new)),
        key_event_ids = column(&keyed, |event| event.id),
        key_occurred_ats = column(&keyed, |event| event.occurred_at),
        key_delivery_counts = column(&keyed, |event| event.delivery_count as i32),
        key_lifetimes_seconds =
            sparse_column(&keyed, |event| Some(key_lifetimes.get(&event.id)?.as_secs() as i32)),
    );
    let row = db.one(statement).await?;
    let orgs = HashSet::from_iter(row.try_get::<_, Vec<OrgId>>("skipped_org_ids")?);
    Ok(Skipped { stale_orgs: row.try_get("stale_org_ids")?, orgs })
}

/// Sorted, so that every publish locks them in the same order.
fn ordered_webhooks(plan: &Plan<'_>) -> Vec<WebhookId> {
    let ordered = plan.deliveries.iter().filter(|delivery| delivery.to.ordered);
    let mut ids: Vec<_> = ordered.map(|delivery| delivery.to.webhook_id).collect();
    ids.sort_unstable();
    ids.dedup();
    ids
}
