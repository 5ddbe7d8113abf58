//! How many deliveries a second, at what cost, how soon, and for how long.

use std::time::Duration;

use anyhow::Result;
use tokio::time::{Instant, interval_at};

use crate::lab::Lab;
use crate::load::Pace;
use crate::report::{Figure, names};
use crate::rig::Rig;
use crate::usage;

pub async fn throughput(lab: &Lab, rig: Rig, max_lead: u64) -> Result<Vec<Figure>> {
    let pace = Pace::Full { max_lead };
    rig.warm_up(pace).await?;
    let before = [cpu_spent(lab, &rig), storage_spent(&rig).await?].concat();
    let run = rig.run(pace, lab.options.one_run()).await?;
    // Read first, so that the check of the records is not charged to PostgreSQL.
    let cpu = cpu_spent(lab, &rig);
    rig.await_records().await?;
    let after = [cpu, storage_spent(&rig).await?].concat();

    let mut figures = vec![Figure::new(names::RATE, run.rate())];
    figures.extend(after.into_iter().zip(before).map(|(after, before)| {
        Figure::new(after.name, (after.value - before.value) / run.deliveries())
    }));
    figures.extend(rig.peak_memory().pop());
    rig.finish(lab).await?;
    Ok(figures)
}

pub async fn latency(lab: &Lab, rig: Rig, rate: u32) -> Result<Vec<Figure>> {
    rig.warm_up(Pace::PerSecond(rate)).await?;
    let run = rig.run(Pace::PerSecond(rate), lab.options.one_run()).await?;
    rig.finish(lab).await?;
    Ok(run.latency())
}

/// One long run at full rate, counted in fifths: minutes, at the default length.
pub async fn sustained(lab: &Lab, rig: Rig) -> Result<Vec<Figure>> {
    let pace = Pace::Full { max_lead: lab.options.max_lead };
    let duration = Duration::from_secs(lab.options.sustained_seconds.into());
    rig.warm_up(pace).await?;
    let (run, rates) = tokio::join!(rig.run(pace, duration), rates_by_fifth(lab, &rig, duration));

    let mut figures = vec![Figure::new(names::RATE, run?.rate())];
    figures.extend((1..).zip(rates).map(|(n, rate)| Figure::new(format!("in fifth {n}"), rate)));
    figures.push(Figure::new(names::LAST_OF_FIRST, 100.0 * rates[4] / rates[0]));
    figures.extend(rig.peak_memory());
    rig.finish(lab).await?;
    Ok(figures)
}

async fn rates_by_fifth(lab: &Lab, rig: &Rig, duration: Duration) -> [f64; 5] {
    let fifth = duration / 5;
    let delivered = || rig.receiver.ledger().borrow().delivered;
    let mut clock = interval_at(Instant::now() + fifth, fifth);
    let mut rates = [0.0; 5];
    for rate in &mut rates {
        let before = delivered();
        clock.tick().await;
        *rate = (delivered() - before) as f64 / fifth.as_secs_f64();
        lab.say(&format!("  {rate:.0} {}", names::RATE));
    }
    rates
}

/// Microseconds of CPU that each part has used so far.
fn cpu_spent(lab: &Lab, rig: &Rig) -> Vec<Figure> {
    let servers = [lab.postgres(), rig.deployment.broker.clone()];
    let groups = rig.deployment.services.iter().chain(&servers);
    groups
        .map(|group| (group.name, group.cpu_time()))
        .chain([("benchmark", usage::own_cpu_time())])
        .filter_map(|(name, time)| {
            Some(Figure::new(format!("{name} µs"), time?.as_micros() as f64))
        })
        .collect()
}

async fn storage_spent(rig: &Rig) -> Result<Vec<Figure>> {
    const SQL: &str = "SELECT (pg_current_wal_insert_lsn() - '0/0')::float8,
                              pg_database_size(current_database())::float8";
    let row = rig.deployment.database.sql.query_one(SQL, &[]).await?;
    Ok(vec![Figure::new("WAL bytes", row.try_get(0)?), Figure::new("disk bytes", row.try_get(1)?)])
}
