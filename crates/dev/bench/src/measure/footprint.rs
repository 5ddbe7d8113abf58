//! Memory with very large events, and CPU when idle.

use std::time::Duration;

use anyhow::Result;
use tokio::time::{Instant, sleep};

use super::fixture::Fixture;
use crate::environment::Environment;
use crate::figure::{self, Figure};
use crate::load::Pace;
use crate::payload::{EVENT_TYPE, MIB};
use crate::receiver::Behaviour;
use crate::usage::ProcessGroup;

pub async fn large_events(env: &Environment<'_>) -> Result<Vec<Figure>> {
    let fixture = Fixture::new(env).await?;
    let org = fixture.operator.create_org(&[fixture.measured_webhook()]).await?;
    let harness = fixture.into_harness(&[org], MIB);
    // Allows a backlog of twice the dispatcher's memory budget.
    let run =
        harness.run(Pace::FullRate { max_pending: 512 }, env.options.total_duration()).await?;
    let mut figures = vec![Figure::new(figure::RATE, run.rate())];
    figures.extend(harness.peak_memory());
    harness.finish(env).await?;
    Ok(figures)
}

pub async fn idle(env: &Environment<'_>) -> Result<Vec<Figure>> {
    let fixture = Fixture::new(env).await?;
    let webhooks = vec![fixture.neighbour(Behaviour::Immediate, EVENT_TYPE); 100];
    fixture.operator.create_orgs(100, &webhooks).await?;
    // Otherwise autovacuum and the checkpointer would count the set-up's work as idle CPU.
    fixture.deployment.database.vacuum_and_checkpoint().await?;
    sleep(Duration::from_secs(1)).await;

    let pids = fixture.deployment.services.iter().flat_map(|group| group.pids.clone()).collect();
    let groups = [
        ProcessGroup { name: figure::SERVICES, pids },
        env.servers.postgres(),
        env.servers.rabbitmq(),
    ];
    let (start, before) = (Instant::now(), groups.each_ref().map(ProcessGroup::cpu_time));
    sleep(env.options.total_duration()).await;
    let figures = groups.iter().zip(before).filter_map(|(group, before)| {
        let share = group.cpu_time()?.saturating_sub(before?).div_duration_f64(start.elapsed());
        Some(Figure::new(figure::cpu_percent(group.name), 100.0 * share))
    });
    let figures = figures.collect();
    fixture.deployment.stop(env.servers).await?;
    Ok(figures)
}
