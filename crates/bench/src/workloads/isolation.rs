//! Whether a webhook suffers from its neighbours, or from its own slowness.

use std::time::Duration;

use anyhow::{Result, ensure};
use reqwest::Method;
use serde_json::json;

use super::setups::Stage;
use crate::lab::Lab;
use crate::load::Pace;
use crate::payload::{self, EVENT_TYPE, KIB};
use crate::receiver::Manner;
use crate::report::{Figure, names};
use crate::rig::{Rig, count_down};
use crate::senders::cablegram::{self, NEIGHBOUR_TYPE};

const PACE: Pace = Pace::PerSecond(100);

pub async fn beside_hanging_webhooks(lab: &Lab, count: usize) -> Result<Vec<Figure>> {
    let stage = Stage::new(lab).await?;
    let mut webhooks = vec![stage.neighbour(Manner::Hanging, EVENT_TYPE); count];
    webhooks.push(stage.measured_webhook());
    latency_beside(lab, stage.with_org(&webhooks).await?, count).await
}

pub async fn beside_hanging_orgs(lab: &Lab) -> Result<Vec<Figure>> {
    const ORGS: usize = 1000;
    const EVENTS_EACH: usize = 20;
    let stage = Stage::new(lab).await?;
    let hanging = stage.neighbour(Manner::Hanging, NEIGHBOUR_TYPE);
    let data = payload::order(KIB);
    for org in stage.operator.create_orgs(ORGS, &[hanging]).await? {
        org.publish_to_neighbours(EVENTS_EACH, &data).await?;
    }
    latency_beside(lab, stage.with_one_webhook().await?, ORGS).await
}

async fn latency_beside(lab: &Lab, rig: Rig, hanging: usize) -> Result<Vec<Figure>> {
    rig.warm_up(PACE).await?;
    let mut figures = rig.run(PACE, lab.options.all_runs()).await?.latency();
    let hung = rig.receiver.neighbour_requests();
    ensure!(hanging == 0 || hung > 0, "no hanging webhook was ever tried");
    figures.push(Figure::new("requests left hanging", hung as f64));
    rig.finish(lab).await?;
    Ok(figures)
}

/// Another org's webhook hangs while a backlog builds up, then recovers and takes it at full rate.
pub async fn beside_backlog(lab: &Lab) -> Result<Vec<Figure>> {
    let stage = Stage::new(lab).await?;
    let hanging = stage.neighbour(Manner::Hanging, NEIGHBOUR_TYPE);
    let other = stage.operator.create_org(&[hanging]).await?;
    lab.say(&format!("  publishing a backlog of {}", lab.options.backlog_size));
    other.publish_to_neighbours(lab.options.backlog_size as usize, r#"{"order":1}"#).await?;
    let rig = stage.with_one_webhook().await?;
    rig.warm_up(PACE).await?;
    let mut figures = rig.run(PACE, lab.options.all_runs()).await?.latency();

    let hung = rig.receiver.neighbour_requests();
    let drained = || rig.receiver.neighbour_requests() - hung;
    let mended = json!({"url": rig.receiver.neighbour_url(Manner::Prompt)}).to_string();
    let path = format!("/v1/webhooks/{}", other.webhook_ids[0]);
    other.client.call(Method::PATCH, &path, Some(mended)).await?;
    let to_go = async || Ok(500u64.saturating_sub(drained()));
    count_down("of the backlog's first did not come", Duration::from_millis(10), to_go).await?;
    let before = drained();
    let draining = rig.run(PACE, lab.options.all_runs()).await?;
    let drain_rate = (drained() - before) as f64 / lab.options.all_runs().as_secs_f64();

    figures.push(Figure::new(names::DRAINING_P99, draining.percentile_ms(99)));
    figures.push(Figure::new("drained/s", drain_rate));
    figures.extend(rig.peak_memory());
    rig.finish(lab).await?;
    Ok(figures)
}

/// The warm-up gives the webhook's window time to grow, one 200 ms round after another.
pub async fn slow_receiver(lab: &Lab) -> Result<Vec<Figure>> {
    let stage = Stage::new(lab).await?;
    let slow = cablegram::webhook(&stage.receiver.measured_url(Manner::Slow, 0), EVENT_TYPE);
    let rig = stage.with_org(&[slow]).await?;
    let pace = Pace::Full { max_lead: 2000 };
    rig.warm_up(pace).await?;
    let rate = rig.run(pace, lab.options.one_run()).await?.rate();
    rig.finish(lab).await?;
    Ok(vec![Figure::new(names::RATE, rate)])
}
