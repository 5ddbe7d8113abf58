//! The transactions a second that a load adds to an otherwise idle database.

use std::time::Duration;

use anyhow::Result;
use tokio::time::{Instant, sleep};

use crate::database::Database;
use crate::environment::Environment;
use crate::figure::{Figure, median};

const SAMPLES: usize = 5;
const SAMPLE_PERIOD: Duration = Duration::from_secs(1);
/// For the work of starting or ending a load to pass.
const SETTLING_TIME: Duration = Duration::from_secs(2);

pub async fn before_and_after(
    env: &Environment<'_>,
    database: &Database,
    start_load: impl FnOnce() -> Result<()>,
) -> Result<Vec<Figure>> {
    let before = rate(env, database).await?;
    start_load()?;
    Ok(vec![
        Figure::new("transactions/s with the polls", rate(env, database).await?),
        Figure::new("transactions/s without", before),
    ])
}

/// A median, as a connection that has gone idle reports its last transactions ten seconds late.
async fn rate(env: &Environment<'_>, database: &Database) -> Result<f64> {
    sleep(SETTLING_TIME).await;
    let mut rates = Vec::new();
    let mut count = env.servers.transactions(database).await?;
    for _ in 0..SAMPLES {
        let (start, before) = (Instant::now(), count);
        sleep(SAMPLE_PERIOD).await;
        count = env.servers.transactions(database).await?;
        rates.push((count - before) as f64 / start.elapsed().as_secs_f64());
    }
    Ok(median(&rates).round())
}
