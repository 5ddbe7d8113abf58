//! A cache of each org's webhooks, as fan-out needs them.

use std::collections::BTreeMap;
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
const ORGS_PER_QUERY: usize = 250;

/// For each org that a request publishes for.
pub type OrgRoutings = BTreeMap<OrgId, LoadedRouting>;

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

    /// Puts routings into `loaded` that include every change committed before this call. Concurrent
    /// calls of one `owner` share a query.
    pub async fn load_latest(
        &self,
        owner: OrgId,
        orgs: &[OrgId],
        loaded: &mut OrgRoutings,
    ) -> Result<()> {
        let called_at = Instant::now();
        for orgs in orgs.chunks(ORGS_PER_QUERY) {
            let turn = timeout(self.timeout, self.db.look_up_turn(owner)).await;
            let _turn = turn.map_err(|_| StoreError::NoTurn(self.timeout))?;
            let mut outdated = Vec::new();
            for &org in orgs {
                match self.cached(org).filter(|cached| cached.read_at > called_at) {
                    Some(cached) => _ = loaded.insert(org, cached),
                    None => outdated.push(org),
                }
            }
            if !outdated.is_empty() {
                self.read(&outdated, loaded).await?;
            }
        }
        Ok(())
    }

    async fn read(&self, orgs: &[OrgId], loaded: &mut OrgRoutings) -> Result<()> {
        let read_at = Instant::now();
        let mut routings = routing::load(self.db.unshared(), orgs).await?;
        for &org in orgs {
            let Some(routing) = routings.remove(&org) else {
                self.cache.remove(&org);
                return Err(StoreError::Unavailable("the org is being erased".into()));
            };
            let weight = ENTRY_BYTES + routing.size();
            let routing = LoadedRouting { routing: Arc::new(routing), read_at };
            self.cache.insert(org.into(), org, routing.clone(), weight);
            loaded.insert(org, routing);
        }
        Ok(())
    }
}
