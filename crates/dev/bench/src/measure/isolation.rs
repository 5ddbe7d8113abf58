//! Whether a webhook is slowed by other webhooks (noisy neighbours), or by its own slow receiver.

use std::time::Duration;

use anyhow::{Result, ensure};
use reqwest::Method;
use serde_json::json;

use super::fixture::Fixture;
use crate::environment::Environment;
use crate::figure::{self, Figure};
use crate::harness::{Harness, wait_for_zero};
use crate::load::Pace;
use crate::payload::{self, EVENT_TYPE, KIB};
use crate::receiver::Behaviour;
use crate::senders::cablegram::{self, NEIGHBOUR_TYPE};

const PACE: Pace = Pace::PerSecond(100);

pub async fn beside_hanging_webhooks(env: &Environment<'_>, count: usize) -> Result<Vec<Figure>> {
    let fixture = Fixture::new(env).await?;
    let mut webhooks = vec![fixture.neighbour(Behaviour::Hanging, EVENT_TYPE); count];
    webhooks.push(fixture.measured_webhook());
    latency_beside(env, fixture.with_org(&webhooks).await?, count).await
}

pub async fn beside_hanging_orgs(env: &Environment<'_>) -> Result<Vec<Figure>> {
    const ORGS: usize = 1000;
    const EVENTS_EACH: usize = 20;
    let fixture = Fixture::new(env).await?;
    let hanging = fixture.neighbour(Behaviour::Hanging, NEIGHBOUR_TYPE);
    let data = payload::order(KIB);
    for org in fixture.operator.create_orgs(ORGS, &[hanging]).await? {
        org.publish_to_neighbours(EVENTS_EACH, &data).await?;
    }
    latency_beside(env, fixture.with_one_webhook().await?, ORGS).await
}

async fn latency_beside(
    env: &Environment<'_>,
    harness: Harness,
    hanging: usize,
) -> Result<Vec<Figure>> {
    harness.warm_up(PACE).await?;
    let mut figures = harness.run(PACE, env.options.total_duration()).await?.latency();
    let hung = harness.receiver.neighbour_requests();
    ensure!(hanging == 0 || hung > 0, "no hanging webhook was ever tried");
    figures.push(Figure::new("requests left hanging", hung as f64));
    harness.finish(env).await?;
    Ok(figures)
}

/// Another org's webhook hangs while a backlog builds up, then recovers and takes it at full rate.
pub async fn beside_backlog(env: &Environment<'_>) -> Result<Vec<Figure>> {
    let fixture = Fixture::new(env).await?;
    let hanging = fixture.neighbour(Behaviour::Hanging, NEIGHBOUR_TYPE);
    let other = fixture.operator.create_org(&[hanging]).await?;
    env.log(&format!("  publishing a backlog of {}", env.options.backlog_size));
    other.publish_to_neighbours(env.options.backlog_size as usize, r#"{"order":1}"#).await?;
    let harness = fixture.with_one_webhook().await?;
    harness.warm_up(PACE).await?;
    let mut figures = harness.run(PACE, env.options.total_duration()).await?.latency();

    let hung = harness.receiver.neighbour_requests();
    let drained = || harness.receiver.neighbour_requests() - hung;
    let healthy_url =
        json!({"url": harness.receiver.neighbour_url(Behaviour::Immediate)}).to_string();
    let path = format!("/v1/webhooks/{}", other.webhook_ids[0]);
    other.client.call(Method::PATCH, &path, Some(healthy_url)).await?;
    let remaining = async || Ok(500u64.saturating_sub(drained()));
    wait_for_zero(
        "of the backlog's first deliveries never arrived",
        Duration::from_millis(10),
        remaining,
    )
    .await?;
    let before = drained();
    let draining = harness.run(PACE, env.options.total_duration()).await?;
    let drain_rate = (drained() - before) as f64 / env.options.total_duration().as_secs_f64();

    figures.push(Figure::new(figure::DRAINING_P99, draining.percentile_ms(99)));
    figures.push(Figure::new("drained/s", drain_rate));
    figures.extend(harness.peak_memory());
    harness.finish(env).await?;
    Ok(figures)
}

/// The warm-up gives the webhook's window time to grow, one 200 ms round after another.
pub async fn slow_receiver(env: &Environment<'_>) -> Result<Vec<Figure>> {
    let fixture = Fixture::new(env).await?;
    let slow = cablegram::webhook(&fixture.receiver.measured_url(Behaviour::Slow, 0), EVENT_TYPE);
    let harness = fixture.with_org(&[slow]).await?;
    let pace = Pace::FullRate { max_pending: 2000 };
    harness.warm_up(pace).await?;
    let rate = harness.run(pace, env.options.run_duration()).await?.rate();
    harness.finish(env).await?;
    Ok(vec![Figure::new(figure::RATE, rate)])
}
