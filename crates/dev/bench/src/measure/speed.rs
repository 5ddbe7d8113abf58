//! Throughput and its cost, latency, and sustained throughput.

use std::time::Duration;

use anyhow::Result;
use tokio::time::{Instant, sleep};

use crate::environment::Environment;
use crate::figure::{self, Figure};
use crate::harness::Harness;
use crate::load::Pace;
use crate::usage;

pub async fn throughput(
    env: &Environment<'_>,
    harness: Harness,
    max_pending: u64,
) -> Result<Vec<Figure>> {
    let pace = Pace::FullRate { max_pending };
    harness.warm_up(pace).await?;
    let before = [cpu_used(env, &harness), storage_used(&harness).await?].concat();
    let run = harness.run(pace, env.options.run_duration()).await?;
    // Read first, so that the check of the records is not charged to PostgreSQL.
    let cpu = cpu_used(env, &harness);
    harness.wait_until_recorded().await?;
    let after = [cpu, storage_used(&harness).await?].concat();

    let mut figures = vec![Figure::new(figure::RATE, run.rate())];
    figures.extend(after.into_iter().zip(before).map(|(after, before)| {
        Figure::new(after.name, (after.value - before.value) / run.deliveries())
    }));
    figures.extend(harness.peak_memory().pop());
    figures.push(Figure::new(figure::LATE, run.late() as f64));
    harness.finish(env).await?;
    Ok(figures)
}

pub async fn latency(env: &Environment<'_>, harness: Harness, rate: u32) -> Result<Vec<Figure>> {
    harness.warm_up(Pace::PerSecond(rate)).await?;
    let run = harness.run(Pace::PerSecond(rate), env.options.run_duration()).await?;
    harness.finish(env).await?;
    Ok(run.latency())
}

/// One long run at full rate, counted in fifths: minutes, at the default length.
pub async fn sustained(env: &Environment<'_>, harness: Harness) -> Result<Vec<Figure>> {
    let pace = Pace::FullRate { max_pending: env.options.max_lead };
    let duration = Duration::from_secs(env.options.sustained_seconds.into());
    harness.warm_up(pace).await?;
    let (run, rates, sizes) = tokio::join!(
        harness.run(pace, duration),
        rates_by_fifth(env, &harness, duration),
        sizes_by_fifth(&harness, duration)
    );

    let mut figures = vec![Figure::new(figure::RATE, run?.rate())];
    figures.extend((1..).zip(rates).map(|(n, rate)| Figure::new(figure::rate_in_fifth(n), rate)));
    figures.push(Figure::new(figure::LAST_TO_FIRST_RATE, 100.0 * rates[4] / rates[0]));
    figures.extend(sizes?);
    figures.push(oldest_event_age(&harness).await?);
    figures.extend(harness.peak_memory());
    harness.finish(env).await?;
    Ok(figures)
}

/// Shows whether retention has kept up. The events are all of one org.
async fn oldest_event_age(harness: &Harness) -> Result<Figure> {
    const SQL: &str = "SELECT coalesce((SELECT date_part('epoch', now() - occurred_at) FROM events
                                        ORDER BY org_id, id LIMIT 1), 0)";
    let row = harness.deployment.database.sql.query_one(SQL, &[]).await?;
    Ok(Figure::new("oldest event s", row.try_get(0)?))
}

async fn sizes_by_fifth(harness: &Harness, duration: Duration) -> Result<Vec<Figure>> {
    const SQL: &str = "SELECT pg_database_size(current_database())::float8 / (1 << 20)";
    let mut sizes = Vec::new();
    for fifth in 1..=5 {
        sleep(duration / 5).await;
        let row = harness.deployment.database.sql.query_one(SQL, &[]).await?;
        sizes.push(Figure::new(figure::size_after_fifth(fifth), row.try_get(0)?));
    }
    Ok(sizes)
}

pub async fn rates_by_fifth(
    env: &Environment<'_>,
    harness: &Harness,
    duration: Duration,
) -> [f64; 5] {
    let mut rates = [0.0; 5];
    for rate in &mut rates {
        *rate = rate_over(env, harness, duration / 5).await;
    }
    rates
}

/// Waits for `period`, and returns the deliveries a second that arrived in it.
pub async fn rate_over(env: &Environment<'_>, harness: &Harness, period: Duration) -> f64 {
    let delivered = || harness.receiver.tracker().borrow().delivered;
    let (start, before) = (Instant::now(), delivered());
    sleep(period).await;
    let rate = (delivered() - before) as f64 / start.elapsed().as_secs_f64();
    env.log(&format!("  {rate:.0} {}", figure::RATE));
    rate
}

/// Microseconds of CPU that each part has used so far.
fn cpu_used(env: &Environment<'_>, harness: &Harness) -> Vec<Figure> {
    let servers = [env.servers.postgres(), harness.deployment.broker.clone()];
    let groups = harness.deployment.services.iter().chain(&servers);
    groups
        .map(|group| (group.name, group.cpu_time()))
        .chain([("benchmark", usage::own_cpu_time())])
        .filter_map(|(name, time)| {
            Some(Figure::new(format!("{name} µs"), time?.as_micros() as f64))
        })
        .collect()
}

async fn storage_used(harness: &Harness) -> Result<Vec<Figure>> {
    const SQL: &str = "SELECT (pg_current_wal_insert_lsn() - '0/0')::float8,
                              pg_database_size(current_database())::float8";
    let row = harness.deployment.database.sql.query_one(SQL, &[]).await?;
    Ok(vec![Figure::new("WAL bytes", row.try_get(0)?), Figure::new(figure::DISK, row.try_get(1)?)])
}
