//! Vacuums the queue when that can remove something, and reports the snapshot that prevents it.

use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use cablegram_platform::metrics;
use cablegram_store::{
    Result, Store,
    queue::{self, Horizon},
};
use parking_lot::Mutex;

use super::repeat::{Next, Schedule};
use super::turn::{Turn, recent_state};

/// A backstop: with the horizon unmoved, VACUUM runs again after this long.
const MAX_INTERVAL: Duration = Duration::from_secs(6 * 60 * 60);

#[derive(Default)]
pub struct Vacuum {
    /// The queue is full of dead rows, which slows the chores that walk it.
    pub is_bloated: AtomicBool,
    /// The latest horizon, and when this replica first saw it.
    first_seen: Mutex<Option<(String, Instant)>>,
}

impl Vacuum {
    pub async fn step(&self, store: &Store, schedule: &Schedule<'_>) -> Result<Next> {
        let read = async { Ok((queue::row_counts(store).await?, queue::horizon(store).await?)) };
        let read: Result<_> = read.await;
        metrics::queue_dead_rows(read.as_ref().ok().map(|(rows, _)| rows.dead));
        metrics::oldest_snapshot_age(read.as_ref().ok().map(|(_, horizon)| self.age_of(horizon)));
        let (rows, horizon) = read?;
        self.is_bloated.store(rows.is_bloated(), Ordering::Relaxed);
        if !rows.needs_vacuum() {
            return Ok(Next::Idle);
        }

        // The state is the horizon of the last VACUUM, which removed all that it could.
        let horizon = Some(horizon.transaction_id);
        if horizon == recent_state(store, schedule, MAX_INTERVAL).await? {
            return Ok(Next::Idle);
        }
        let Some(mut turn) = Turn::take(store, schedule).await? else { return Ok(Next::Idle) };
        let result = vacuum(store).await;
        if result.is_ok() {
            turn.state = horizon;
        }
        turn.end(result).await
    }

    /// A standby, or another role's session, does not show when it began. So this also keeps time.
    fn age_of(&self, horizon: &Horizon) -> Duration {
        let mut first_seen = self.first_seen.lock();
        first_seen.take_if(|(id, _)| *id != horizon.transaction_id);
        if !horizon.is_behind {
            return Duration::ZERO;
        }
        let new = || (horizon.transaction_id.clone(), Instant::now());
        first_seen.get_or_insert_with(new).1.elapsed().max(horizon.open_for)
    }
}

/// Rests longer if it did little good, as when the horizon moves but stays far behind.
async fn vacuum(store: &Store) -> Result<Next> {
    queue::vacuum(store).await?;
    Ok(if queue::row_counts(store).await?.needs_vacuum() { Next::Blocked } else { Next::MoreWork })
}
