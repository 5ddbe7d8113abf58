//! What the delivery controls cost webhooks that use them, and webhooks that do not.

use anyhow::Result;
use serde_json::{Value, json};

use super::fixture::Fixture;
use crate::environment::Environment;
use crate::harness::Harness;
use crate::payload::{self, EVENT_TYPE, KIB};
use crate::receiver::{Behaviour, SECRET};
use crate::senders::cablegram::NEIGHBOUR_TYPE;

/// For an ordered or rate-limited webhook, which would take too long to drain `--max-lead`.
pub const SMALL_MAX_PENDING: u64 = 200;

pub async fn filter(env: &Environment<'_>) -> Result<Harness> {
    let fixture = Fixture::new(env).await?;
    let webhook = with(fixture.measured_webhook(), "filter", payload::filter());
    fixture.with_org(&[webhook]).await
}

pub async fn schema(env: &Environment<'_>) -> Result<Harness> {
    let fixture = Fixture::new(env).await?;
    fixture.operator.put_event_type(EVENT_TYPE, json!({"schema": payload::schema()})).await?;
    fixture.with_one_webhook().await
}

pub async fn ordered(env: &Environment<'_>) -> Result<Harness> {
    let fixture = Fixture::new(env).await?;
    let webhook = with(fixture.measured_webhook(), "ordered", json!(true));
    fixture.with_org(&[webhook]).await
}

pub async fn rate_limit(env: &Environment<'_>) -> Result<Harness> {
    let fixture = Fixture::new(env).await?;
    let webhook = with(fixture.measured_webhook(), "rate_limit", json!(1000));
    fixture.with_org(&[webhook]).await
}

/// The neighbours have had events of their own, and the rate-limited and the pull webhook still
/// have some waiting during the run.
pub async fn beside_all(env: &Environment<'_>) -> Result<Harness> {
    let fixture = Fixture::new(env).await?;
    fixture.operator.put_event_type(NEIGHBOUR_TYPE, json!({"schema": payload::schema()})).await?;
    let using =
        |field, value| with(fixture.neighbour(Behaviour::Immediate, NEIGHBOUR_TYPE), field, value);
    let webhooks = [
        fixture.measured_webhook(),
        using("filter", payload::filter()),
        using("headers", json!({"X-Tenant": "benchmark"})),
        using("ordered", json!(true)),
        using("rate_limit", json!(1)),
        json!({"pull": true, "events": [NEIGHBOUR_TYPE], "secret": SECRET}),
    ];
    let org = fixture.operator.create_org(&webhooks).await?;
    let events = env.options.seconds as usize + 10;
    org.publish_to_neighbours(events, &payload::order(KIB)).await?;
    Ok(fixture.into_harness(&[org], KIB))
}

fn with(mut webhook: Value, field: &str, value: Value) -> Value {
    webhook[field] = value;
    webhook
}
