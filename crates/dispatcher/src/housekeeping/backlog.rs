//! Exports the backlog's gauges. One replica measures, and all report its figures.

use std::time::Duration;

use cablegram_platform::metrics;
use cablegram_store::{
    Result, Store,
    queue::{self, Backlog},
};

use super::repeat::{Next, Schedule};
use super::turn::{Turn, recent_state};

/// An older measurement is not reported.
const MAX_AGE: Duration = Duration::from_secs(60);

pub async fn step(store: &Store, schedule: &Schedule<'_>) -> Result<Next> {
    let result = measure_or_read(store, schedule).await;
    let backlog = result.as_ref().ok().and_then(Option::as_ref);
    let gauges = backlog.map(|&Backlog { due, sendable, oldest_age, .. }| metrics::Backlog {
        due,
        sendable,
        oldest_age,
    });
    metrics::backlog(gauges.as_ref());
    result.map(|_| Next::Idle)
}

/// `None` if another replica's latest try failed.
async fn measure_or_read(store: &Store, schedule: &Schedule<'_>) -> Result<Option<Backlog>> {
    let Some(mut turn) = Turn::<Option<Backlog>>::take(store, schedule).await? else {
        return recent_state(store, schedule, MAX_AGE).await;
    };
    let measured = queue::backlog(store, &turn.state.take().unwrap_or_default()).await;
    let backlog = measured.as_ref().ok().cloned();
    turn.state.clone_from(&backlog);
    turn.end(measured.map(|_| Next::Idle)).await?;
    Ok(backlog)
}
