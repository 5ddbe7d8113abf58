//! Tells the caches when keys, orgs or the catalog have changed, on any replica.
//!
//! Triggers count those changes in one row. Reading that row, at most about once a second and only
//! while requests arrive, is all that it costs to keep any number of cached entries honest.

use std::time::{Duration, Instant};

use cablegram_store::versions::{self, Versions};
use cablegram_store::{Store, Transaction};
use parking_lot::Mutex;

use crate::error::{ApiResult, Code};

/// From this age one request reads the row again, while the others go on with the old reading.
const REFRESH_AFTER: Duration = Duration::from_secs(1);
/// From this age nobody does.
const USABLE_FOR: Duration = Duration::from_millis(1500);

pub struct VersionWatch {
    store: Store,
    timeout: Duration,
    state: Mutex<State>,
    turn_to_read: tokio::sync::Mutex<()>,
}

struct State {
    /// With the moment at which the query for it began.
    reading: Option<(Instant, Versions)>,
    /// When this replica last changed something. An earlier reading may have missed it.
    changed_at: Instant,
}

impl VersionWatch {
    pub fn new(store: Store, timeout: Duration) -> Self {
        let state = Mutex::new(State { reading: None, changed_at: Instant::now() });
        Self { store, timeout, state, turn_to_read: tokio::sync::Mutex::default() }
    }

    /// Counts every change made on this replica, and all others but those of the last moment.
    pub async fn recent(&self) -> ApiResult<Versions> {
        match self.reading() {
            Some((began, versions)) if began.elapsed() < REFRESH_AFTER => Ok(versions),
            Some((began, versions))
                if began.elapsed() < USABLE_FOR && self.turn_to_read.try_lock().is_err() =>
            {
                Ok(versions)
            }
            _ => self.read_unless(|began| began.elapsed() < REFRESH_AFTER).await,
        }
    }

    /// Counts every change committed before this call.
    pub async fn latest(&self) -> ApiResult<Versions> {
        let asked = Instant::now();
        self.read_unless(|began| began >= asked).await
    }

    /// Commits a change to a key, an org or the catalog, so that it holds here at once.
    pub async fn commit(&self, tx: Transaction) -> ApiResult<()> {
        let outcome = tx.commit().await;
        // Even on an error, after which the change may have been made all the same.
        self.state.lock().changed_at = Instant::now();
        Ok(outcome?)
    }

    /// Bounds a wait behind other requests' queries, each of which might itself time out.
    pub async fn in_time<T>(&self, work: impl Future<Output = ApiResult<T>>) -> ApiResult<T> {
        tokio::time::timeout(self.timeout, work).await.map_err(|_| Code::DatabaseUnavailable)?
    }

    fn reading(&self) -> Option<(Instant, Versions)> {
        let state = self.state.lock();
        state.reading.filter(|(began, _)| *began > state.changed_at)
    }

    async fn read_unless(&self, will_do: impl Fn(Instant) -> bool) -> ApiResult<Versions> {
        // Boxed, to keep the future of every request that never gets here small.
        self.in_time(Box::pin(async {
            let _turn = self.turn_to_read.lock().await;
            if let Some((_, versions)) = self.reading().filter(|(began, _)| will_do(*began)) {
                return Ok(versions);
            }
            let began = Instant::now();
            let versions = versions::read(&self.store).await?;
            self.state.lock().reading = Some((began, versions));
            Ok(versions)
        }))
        .await
    }
}
