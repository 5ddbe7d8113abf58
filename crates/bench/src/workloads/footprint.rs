//! What Cablegram takes of the machine when events are huge, and when there are none.

use std::time::Duration;

use anyhow::Result;
use tokio::time::{Instant, sleep};

use super::setups::Stage;
use crate::lab::Lab;
use crate::load::Pace;
use crate::payload::{EVENT_TYPE, MIB};
use crate::receiver::Manner;
use crate::report::{Figure, names};
use crate::usage::Group;

pub async fn large_events(lab: &Lab) -> Result<Vec<Figure>> {
    let stage = Stage::new(lab).await?;
    let org = stage.operator.create_org(&[stage.measured_webhook()]).await?;
    let rig = stage.aimed_at(&[org], MIB);
    // Twice what the dispatcher may hold in memory can be waiting for it.
    let run = rig.run(Pace::Full { max_lead: 512 }, lab.options.all_runs()).await?;
    let mut figures = vec![Figure::new(names::RATE, run.rate())];
    figures.extend(rig.peak_memory());
    rig.finish(lab).await?;
    Ok(figures)
}

pub async fn idle(lab: &Lab) -> Result<Vec<Figure>> {
    let stage = Stage::new(lab).await?;
    let webhooks = vec![stage.neighbour(Manner::Prompt, EVENT_TYPE); 100];
    stage.operator.create_orgs(100, &webhooks).await?;
    // What the set-up leaves for autovacuum and the checkpointer is no cost of idling.
    stage.deployment.database.tidy().await?;
    sleep(Duration::from_secs(1)).await;

    let pids = stage.deployment.services.iter().flat_map(|group| group.pids.clone()).collect();
    let groups = [Group { name: names::SERVICES, pids }, lab.postgres(), lab.rabbitmq()];
    let (start, before) = (Instant::now(), groups.each_ref().map(Group::cpu_time));
    sleep(lab.options.all_runs()).await;
    let figures = groups.iter().zip(before).filter_map(|(group, before)| {
        let share = group.cpu_time()?.saturating_sub(before?).div_duration_f64(start.elapsed());
        Some(Figure::new(names::share_of_core(group.name), 100.0 * share))
    });
    let figures = figures.collect();
    stage.deployment.stop(lab).await?;
    Ok(figures)
}
