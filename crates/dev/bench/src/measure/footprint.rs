//! Memory with very large events, and CPU when idle or at a steady rate.

use std::time::Duration;

use anyhow::Result;
use tokio::time::{Instant, sleep};

use super::{backend, fixture::Fixture};
use crate::environment::Environment;
use crate::figure::{self, Figure};
use crate::load::Pace;
use crate::payload::{EVENT_TYPE, MIB};
use crate::receiver::Behaviour;
use crate::senders::Sender;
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
    let ((), figures) = cpu_during(&groups, sleep(env.options.total_duration())).await;
    fixture.deployment.stop(env.servers).await?;
    Ok(figures)
}

/// What an operator must provide for this many events a second.
pub async fn backend_at(env: &Environment<'_>, rate: u32) -> Result<Vec<Figure>> {
    let harness = backend::start(env, Sender::Cablegram).await?;
    harness.deployment.database.vacuum_and_checkpoint().await?;
    let (pace, duration) = (Pace::PerSecond(rate), env.options.total_duration());
    // As long as the run, so that the caches are as full as that rate makes them.
    harness.run(pace, duration).await?;

    let mut groups = harness.deployment.services.clone();
    groups.extend([env.servers.postgres(), harness.deployment.broker.clone()]);
    let (run, mut figures) = cpu_during(&groups, harness.run(pace, duration)).await;
    figures.extend(run?.latency());
    figures.extend(harness.peak_memory());
    harness.finish(env).await?;
    Ok(figures)
}

/// With the share of a core that each group took meanwhile.
async fn cpu_during<T>(groups: &[ProcessGroup], work: impl Future<Output = T>) -> (T, Vec<Figure>) {
    let (start, before) =
        (Instant::now(), Vec::from_iter(groups.iter().map(ProcessGroup::cpu_time)));
    let result = work.await;
    let figures = groups.iter().zip(before).filter_map(|(group, before)| {
        let share = group.cpu_time()?.saturating_sub(before?).div_duration_f64(start.elapsed());
        Some(Figure::new(figure::cpu_percent(group.name), 100.0 * share))
    });
    (result, figures.collect())
}
