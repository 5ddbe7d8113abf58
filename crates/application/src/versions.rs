//! Cache invalidation across replicas.
//!
//! Database triggers increment a version whenever a key, an org or the catalog changes. The caches
//! tag their entries with it. It is read at most about once a second, and only while requests arrive.

use std::sync::Arc;
use std::time::{Duration, Instant};

use cablegram_store::versions::{self, Versions};
use cablegram_store::{Store, Transaction};
use parking_lot::Mutex;

use crate::error::{AppResult, ErrorCode};

/// Past this age one request refreshes the versions, while the others keep using the cached ones.
const REFRESH_AFTER: Duration = Duration::from_secs(1);
/// Past this age every request waits for the refresh.
const MAX_AGE: Duration = Duration::from_millis(1500);

pub struct VersionWatcher {
    store: Store,
    timeout: Duration,
    state: Mutex<State>,
    /// Held during the query, so that concurrent requests share one.
    read_lock: tokio::sync::Mutex<()>,
}

struct State {
    snapshot: Option<Snapshot>,
    /// When this replica last changed something. An earlier snapshot may have missed it.
    changed_at: Instant,
}

#[derive(Clone)]
struct Snapshot {
    versions: Arc<Versions>,
    /// When the query for it started.
    read_at: Instant,
}

impl VersionWatcher {
    pub fn new(store: Store, timeout: Duration) -> Self {
        let state = Mutex::new(State { snapshot: None, changed_at: Instant::now() });
        Self { store, timeout, state, read_lock: tokio::sync::Mutex::default() }
    }

    /// Includes every change made on this replica, and those made elsewhere over [`MAX_AGE`] ago.
    pub async fn recent(&self) -> AppResult<Arc<Versions>> {
        if let Some(Snapshot { versions, read_at }) = self.snapshot() {
            let age = read_at.elapsed();
            let is_being_refreshed = || self.read_lock.try_lock().is_err();
            if age < REFRESH_AFTER || (age < MAX_AGE && is_being_refreshed()) {
                return Ok(versions);
            }
        }
        self.refresh_unless(|read_at| read_at.elapsed() < REFRESH_AFTER).await
    }

    /// Includes every change committed before this call.
    pub async fn latest(&self) -> AppResult<Arc<Versions>> {
        let called_at = Instant::now();
        self.refresh_unless(|read_at| read_at >= called_at).await
    }

    /// Commits a change to a key, an org or the catalog, and invalidates this replica's caches.
    pub async fn commit(&self, tx: Transaction) -> AppResult<()> {
        let outcome = tx.commit().await;
        // Even on an error, because the commit may still have gone through.
        self.state.lock().changed_at = Instant::now();
        Ok(outcome?)
    }

    /// Applies the database timeout to work that may queue behind other requests' queries.
    pub async fn with_timeout<T>(&self, work: impl Future<Output = AppResult<T>>) -> AppResult<T> {
        tokio::time::timeout(self.timeout, work)
            .await
            .map_err(|_| ErrorCode::DatabaseUnavailable)?
    }

    fn snapshot(&self) -> Option<Snapshot> {
        let state = self.state.lock();
        state.snapshot.clone().filter(|snapshot| snapshot.read_at > state.changed_at)
    }

    async fn refresh_unless(&self, is_fresh: impl Fn(Instant) -> bool) -> AppResult<Arc<Versions>> {
        // Boxed, to keep the future small for the many requests that never get here.
        self.with_timeout(Box::pin(async {
            let _guard = self.read_lock.lock().await;
            if let Some(snapshot) = self.snapshot().filter(|snapshot| is_fresh(snapshot.read_at)) {
                return Ok(snapshot.versions);
            }
            let previous = self.state.lock().snapshot.clone().map(|snapshot| snapshot.versions);
            let read_at = Instant::now();
            let versions = Arc::new(versions::read(&self.store, previous.as_deref()).await?);
            self.state.lock().snapshot =
                Some(Snapshot { versions: Arc::clone(&versions), read_at });
            Ok(versions)
        }))
        .await
    }
}
