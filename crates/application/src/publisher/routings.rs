//! A cache of each org's webhooks, as fan-out needs them.

use std::sync::Arc;
use std::time::Duration;

use cablegram_core::id::OrgId;
use cablegram_platform::fairness::FairCache;
use cablegram_store::routing::{self, OrgRouting};
use cablegram_store::{Result, StoreError};
use tokio::time::{Instant, timeout};

use crate::fairness::Database;

const CAPACITY_BYTES: usize = 40 << 20;
/// What the cache itself keeps for an org.
const ENTRY_BYTES: usize = 512;

pub struct Routings {
    db: Database,
    timeout: Duration,
    cache: FairCache<OrgId, LoadedRouting>,
}

#[derive(Clone)]
pub struct LoadedRouting {
    pub routing: Arc<OrgRouting>,
    /// When the query for it started.
    pub read_at: Instant,
}

impl LoadedRouting {
    pub fn version(&self) -> i64 {
        self.routing.routing.version
    }
}

impl Routings {
    pub fn new(db: Database, timeout: Duration) -> Self {
        Self { db, timeout, cache: FairCache::new(CAPACITY_BYTES) }
    }

    /// Possibly stale.
    pub fn cached(&self, org: OrgId) -> Option<LoadedRouting> {
        self.cache.get(&org)
    }

    /// Includes every change committed before this call. Concurrent calls share a query.
    pub async fn latest(&self, org: OrgId) -> Result<LoadedRouting> {
        let called_at = Instant::now();
        let turn = timeout(self.timeout, self.db.look_up_turn(org)).await;
        let _turn = turn.map_err(|_| StoreError::NoTurn(self.timeout))?;
        if let Some(loaded) = self.cached(org).filter(|loaded| loaded.read_at > called_at) {
            return Ok(loaded);
        }
        let read_at = Instant::now();
        let Some(routing) = routing::load(self.db.unshared(), &[org]).await?.remove(&org) else {
            self.cache.remove(&org);
            return Err(StoreError::Unavailable("the org is being erased".into()));
        };
        let weight = ENTRY_BYTES + routing.size();
        let loaded = LoadedRouting { routing: Arc::new(routing), read_at };
        self.cache.insert(org.into(), org, loaded.clone(), weight);
        Ok(loaded)
    }
}
