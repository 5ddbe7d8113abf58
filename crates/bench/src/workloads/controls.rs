//! Set-ups that show what the delivery controls cost those who use them, and those who do not.

use anyhow::Result;
use serde_json::{Value, json};

use super::setups::Stage;
use crate::lab::Lab;
use crate::payload::{self, EVENT_TYPE, KIB};
use crate::receiver::{Manner, SECRET};
use crate::rig::Rig;
use crate::senders::cablegram::NEIGHBOUR_TYPE;

/// For an ordered or rate-limited webhook, which would take too long to drain the usual lead.
pub const SHORT_LEAD: u64 = 200;

pub async fn filter(lab: &Lab) -> Result<Rig> {
    let stage = Stage::new(lab).await?;
    let webhook = with(stage.measured_webhook(), "filter", payload::filter());
    stage.with_org(&[webhook]).await
}

pub async fn schema(lab: &Lab) -> Result<Rig> {
    let stage = Stage::new(lab).await?;
    stage.operator.put_event_type(EVENT_TYPE, json!({"schema": payload::schema()})).await?;
    stage.with_one_webhook().await
}

pub async fn ordered(lab: &Lab) -> Result<Rig> {
    let stage = Stage::new(lab).await?;
    let webhook = with(stage.measured_webhook(), "ordered", json!(true));
    stage.with_org(&[webhook]).await
}

pub async fn rate_limit(lab: &Lab) -> Result<Rig> {
    let stage = Stage::new(lab).await?;
    let webhook = with(stage.measured_webhook(), "rate_limit", json!(1000));
    stage.with_org(&[webhook]).await
}

/// The neighbours have had events of their own, and the rate-limited and the pull webhook still
/// have some waiting during the run.
pub async fn beside_all(lab: &Lab) -> Result<Rig> {
    let stage = Stage::new(lab).await?;
    stage.operator.put_event_type(NEIGHBOUR_TYPE, json!({"schema": payload::schema()})).await?;
    let using = |field, value| with(stage.neighbour(Manner::Prompt, NEIGHBOUR_TYPE), field, value);
    let webhooks = [
        stage.measured_webhook(),
        using("filter", payload::filter()),
        using("headers", json!({"X-Tenant": "benchmark"})),
        using("ordered", json!(true)),
        using("rate_limit", json!(1)),
        json!({"pull": true, "events": [NEIGHBOUR_TYPE], "secret": SECRET}),
    ];
    let org = stage.operator.create_org(&webhooks).await?;
    let events = lab.options.seconds as usize + 10;
    org.publish_to_neighbours(events, &payload::order(KIB)).await?;
    Ok(stage.aimed_at(&[org], KIB))
}

fn with(mut webhook: Value, field: &str, value: Value) -> Value {
    webhook[field] = value;
    webhook
}
