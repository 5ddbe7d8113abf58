//! Throughput and latency while a long transaction keeps VACUUM from removing dead rows.

use anyhow::{Context, Result};
use tokio::time::sleep;

use super::speed::{rate_over, rates_by_fifth};
use crate::environment::Environment;
use crate::figure::{self, Figure};
use crate::harness::Harness;
use crate::load::Pace;

/// What `pg_dump` holds: a snapshot, and a lock on every table that keeps it from being truncated.
const OPEN_SNAPSHOT: &str = "
    BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY;
    DO $$ BEGIN
        EXECUTE (SELECT format('LOCK %s IN ACCESS SHARE MODE', string_agg(quote_ident(tablename), ','))
                 FROM pg_tables WHERE schemaname = current_schema());
    END $$";

/// One run at full rate: a tenth of the snapshot's length without it, then with it.
pub async fn full_rate(env: &Environment<'_>, harness: Harness) -> Result<Vec<Figure>> {
    let pace = Pace::FullRate { max_pending: env.options.max_lead };
    let held = env.options.snapshot_duration();
    let lead_in = held / 10;
    harness.warm_up(pace).await?;
    let rates = async {
        let without = rate_over(env, &harness, lead_in).await;
        anyhow::Ok((without, hold_during(&harness, rates_by_fifth(env, &harness, held)).await?))
    };
    let (_, (without, rates)) = tokio::try_join!(harness.run(pace, lead_in + held), rates)?;

    let mut figures = vec![Figure::new("deliveries/s before the snapshot", without)];
    figures.extend((1..).zip(rates).map(|(n, rate)| Figure::new(figure::rate_in_fifth(n), rate)));
    figures.push(Figure::new(figure::LAST_TO_UNHELD_RATE, 100.0 * rates[4] / without));
    figures.extend(harness.refusals());
    figures.extend(harness.peak_memory_by_service());
    harness.finish(env).await?;
    Ok(figures)
}

pub async fn latency(env: &Environment<'_>, harness: Harness) -> Result<Vec<Figure>> {
    let pace = Pace::PerSecond(1000);
    let held = env.options.snapshot_duration();
    harness.warm_up(pace).await?;
    let (run, ()) = tokio::try_join!(harness.run(pace, held), hold_during(&harness, sleep(held)))?;

    let mut figures = run.latency();
    let fifth = held / 5;
    for n in 1..=5 {
        let part = run.due_within(fifth * (n - 1)..fifth * n);
        figures.push(Figure::new(figure::p99_in_fifth(n), part.percentile_ms(99)));
    }
    figures.extend(harness.refusals());
    figures.extend(harness.peak_memory_by_service());
    harness.finish(env).await?;
    Ok(figures)
}

async fn hold_during<T>(harness: &Harness, work: impl Future<Output = T>) -> Result<T> {
    let sql = harness.deployment.database.another_connection().await?;
    sql.batch_execute(OPEN_SNAPSHOT).await.context("opening the snapshot")?;
    let output = work.await;
    sql.batch_execute("COMMIT").await.context("the snapshot ended early")?;
    Ok(output)
}
