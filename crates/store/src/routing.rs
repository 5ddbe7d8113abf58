//! Loads what fan-out needs to know of orgs' webhooks.

use std::collections::HashMap;

use cablegram_core::{
    filter::Filter,
    id::{OrgId, WebhookId},
    routing::{Routing, Subscription},
};

use crate::{Db, Result};

/// An org that is unknown or erased is left out.
pub async fn load(db: &impl Db, orgs: &[OrgId]) -> Result<HashMap<OrgId, Routing>> {
    let sql =
        "SELECT o.id AS org_id, o.routing_version, w.id, w.events, w.filter, w.ordered, w.epoch,
                      w.disabled_reason IS NULL AS enabled, w.url IS NULL AS pull
               FROM orgs o LEFT JOIN webhooks w ON w.org_id = o.id AND w.archived_at IS NULL
               WHERE o.id = ANY ($1) AND o.erased_at IS NULL
               ORDER BY w.id";
    let mut routings = HashMap::<OrgId, Routing>::new();
    for row in db.rows(sql, &[&orgs]).await? {
        let routing = routings.entry(row.try_get("org_id")?).or_default();
        routing.version = row.try_get("routing_version")?;
        let Some(webhook_id) = row.try_get("id")? else { continue };
        routing.subscriptions.push(Subscription {
            webhook_id,
            events: row.try_get("events")?,
            filter: row
                .try_get::<_, Option<&str>>("filter")?
                .and_then(|json| read_filter(webhook_id, json)),
            enabled: row.try_get("enabled")?,
            ordered: row.try_get("ordered")?,
            pull: row.try_get("pull")?,
            epoch: row.try_get("epoch")?,
        });
    }
    Ok(routings)
}

/// A filter that this version cannot read lets everything through, so that nothing is lost.
fn read_filter(webhook_id: WebhookId, json: &str) -> Option<Filter> {
    let warn =
        |_: &_| tracing::warn!(%webhook_id, "the webhook's filter is unreadable and is ignored");
    Filter::parse(json).inspect_err(warn).ok().filter(|filter| !filter.is_empty())
}
