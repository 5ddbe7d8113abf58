//! Stores events with their deliveries, many to a commit.

use std::collections::HashMap;

use cablegram_core::{
    id::OrgId,
    plan::{KeyedReceipt, Plan},
};

use crate::{Db, Result, params::column};

/// The live idempotency keys among `keys`. Expired ones are deleted, to make way.
pub async fn known_keys(
    db: &impl Db,
    keys: &[(OrgId, &str)],
) -> Result<HashMap<(OrgId, String), KeyedReceipt>> {
    if keys.is_empty() {
        return Ok(HashMap::new());
    }
    let sql = "WITH found AS (
                   SELECT k.* FROM unnest($1, $2) AS wanted(org, key), LATERAL (
                       SELECT ctid, * FROM idempotency_keys
                       WHERE org_id = wanted.org AND key = wanted.key LIMIT 1) k
               ), expired AS (
                   DELETE FROM idempotency_keys
                   WHERE ctid = ANY (ARRAY(SELECT ctid FROM found WHERE expires_at <= now()))
               )
               SELECT * FROM found WHERE expires_at > now()";
    let rows = db.rows(sql, &[&column(keys, |key| key.0), &column(keys, |key| key.1)]).await?;
    rows.iter()
        .map(|row| {
            let receipt = KeyedReceipt {
                fingerprint: row.try_get("fingerprint")?,
                event_id: row.try_get("event_id")?,
                occurred_at: row.try_get("occurred_at")?,
                delivery_count: row.try_get::<_, i32>("delivery_count")? as usize,
            };
            Ok(((row.try_get("org_id")?, row.try_get("key")?), receipt))
        })
        .collect()
}

/// Stores a plan, but for the orgs whose routing version is no longer the one in `versions`, which
/// it returns. Fails with `Duplicate` if one of the plan's idempotency keys has been taken.
pub async fn commit(
    db: &impl Db,
    plan: &Plan<'_>,
    versions: &[(OrgId, i64)],
) -> Result<Vec<OrgId>> {
    let (events, deliveries) = (&plan.events, &plan.deliveries);
    if events.is_empty() {
        return Ok(Vec::new());
    }
    let keyed: Vec<_> = events.iter().filter(|event| event.new.idempotency_key.is_some()).collect();
    let mut ordered: Vec<_> =
        deliveries.iter().filter(|d| d.to.ordered).map(|d| d.to.webhook_id).collect();
    ordered.sort_unstable();
    ordered.dedup();

    let sql = "SELECT publish_events($1, $2, $3, $4, $5, $6, $7, $8, $9, $10, $11, $12, $13, $14, $15,
                                     $16, $17, $18, $19, $20, $21, $22, $23, $24, $25, $26, $27, $28)";
    let row = db
        .one(
            sql,
            &[
                &column(versions, |version| version.0),
                &column(versions, |version| version.1),
                &ordered,
                &column(events, |event| event.org_id),
                &column(events, |event| event.id),
                &column(events, |event| event.occurred_at),
                &column(events, |event| event.new.deliver_at),
                &column(events, |event| event.new.target),
                &column(events, |event| event.new.is_test),
                &column(events, |event| &event.new.event_type),
                &column(events, |event| &event.new.resource_type),
                &column(events, |event| &event.new.resource_id),
                &column(events, |event| &event.new.trace_parent),
                &column(events, |event| event.new.data.as_bytes()),
                &column(deliveries, |delivery| delivery.of.org_id),
                &column(deliveries, |delivery| delivery.id),
                &column(deliveries, |delivery| delivery.to.webhook_id),
                &column(deliveries, |delivery| delivery.of.id),
                &column(deliveries, |delivery| delivery.to.epoch),
                &column(deliveries, |delivery| delivery.of.new.data.as_bytes().len() as i32),
                &column(deliveries, |delivery| delivery.of.new.deliver_at),
                &column(deliveries, |delivery| delivery.of.new.is_test),
                &column(&keyed, |event| event.org_id),
                &column(&keyed, |event| &event.new.idempotency_key),
                &column(&keyed, |event| event.new.fingerprint()),
                &column(&keyed, |event| event.id),
                &column(&keyed, |event| event.occurred_at),
                &column(&keyed, |event| event.delivery_count as i32),
            ],
        )
        .await?;
    Ok(row.try_get(0)?)
}
