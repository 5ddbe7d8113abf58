//! Loads what fan-out needs to know of orgs' webhooks.

use std::collections::HashMap;

use cablegram_core::{
    event::RESERVED_PREFIX,
    filter::Filter,
    id::{OrgId, WebhookId},
    labels::WebhookChannels,
    routing::{Routing, Subscription},
};
use tokio::task::spawn_blocking;
use tokio_postgres::Row;

use crate::db::Db;
use crate::error::{Result, StoreError};
use crate::sql::sql;

/// More than this would hold up the other tasks of the thread.
const MAX_BYTES_PARSED_IN_PLACE: usize = 16 << 10;

#[derive(Default)]
pub struct OrgRouting {
    pub routing: Routing,
    pub channels: WebhookChannels,
}

impl OrgRouting {
    /// About how many bytes of memory it takes.
    pub fn size(&self) -> usize {
        let channels = self.channels.values().flatten();
        self.routing.size() + channels.map(|name| size_of::<String>() + name.len()).sum::<usize>()
    }
}

/// An org that is unknown or erased is left out.
pub async fn load(db: &impl Db, orgs: &[OrgId]) -> Result<HashMap<OrgId, OrgRouting>> {
    load_matching(db, orgs, None, None).await
}

/// Like [`load`], with only the webhooks that subscribe to a notice.
pub async fn load_for_notices(db: &impl Db, orgs: &[OrgId]) -> Result<HashMap<OrgId, OrgRouting>> {
    load_matching(db, orgs, None, Some(RESERVED_PREFIX)).await
}

/// With its channels. `None` if the webhook is archived.
pub async fn load_one(
    db: &impl Db,
    org: OrgId,
    webhook: WebhookId,
) -> Result<Option<(Subscription, Vec<String>)>> {
    let routing = load_matching(db, &[org], Some(webhook), None).await?.remove(&org);
    Ok(routing.and_then(|OrgRouting { mut routing, mut channels }| {
        Some((routing.subscriptions.pop()?, channels.remove(&webhook).unwrap_or_default()))
    }))
}

async fn load_matching(
    db: &impl Db,
    orgs: &[OrgId],
    webhook: Option<WebhookId>,
    prefix: Option<&str>,
) -> Result<HashMap<OrgId, OrgRouting>> {
    let statement = sql!(
        include_str!("load_routing.sql"),
        org_ids = orgs,
        webhook_id = webhook,
        prefix = prefix
    );
    let rows = db.rows(statement).await?;
    if rows.iter().map(Row::raw_size_bytes).sum::<usize>() <= MAX_BYTES_PARSED_IN_PLACE {
        return read(rows);
    }
    spawn_blocking(|| read(rows)).await.map_err(|error| StoreError::Refused(error.to_string()))?
}

fn read(rows: Vec<Row>) -> Result<HashMap<OrgId, OrgRouting>> {
    let mut routings = HashMap::<OrgId, OrgRouting>::new();
    for row in rows {
        let OrgRouting { routing, channels } = routings.entry(row.try_get("org_id")?).or_default();
        routing.version = row.try_get("routing_version")?;
        let Some(webhook_id) = row.try_get("webhook_id")? else { continue };
        let own_channels: Vec<String> = row.try_get("channels")?;
        channels.extend((!own_channels.is_empty()).then_some((webhook_id, own_channels)));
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
    // They are cached, and most orgs have one webhook.
    routings.values_mut().for_each(|org| org.routing.subscriptions.shrink_to_fit());
    Ok(routings)
}

/// A filter that this version cannot read lets everything through, so that nothing is lost.
fn read_filter(webhook_id: WebhookId, json: &str) -> Option<Filter> {
    let warn =
        |_: &_| tracing::warn!(%webhook_id, "the webhook's filter is unreadable and is ignored");
    Filter::parse(json).inspect_err(warn).ok().filter(|filter| !filter.is_empty())
}
