//! Divides the connection pool. Part of it is kept for publishing, and owners take turns at the rest.

use std::pin::Pin;

use cablegram_platform::fairness::Owner;
use cablegram_store::{Gate, Permit, PoolState, Store};

use super::turns::{Turn, Turns};

/// Group commit has no use for more.
const MAX_KEPT_FOR_PUBLISHING: usize = 6;
/// One owner gets one of the two.
const CONCURRENT_LOOK_UPS: usize = 2;

#[derive(Clone)]
pub struct Database {
    pool: Store,
    general: Turns,
    look_ups: Turns,
}

impl Database {
    pub fn new(pool: Store) -> Self {
        let general = Turns::new(pool.max_size() - kept_for_publishing(&pool));
        Self { pool, general, look_ups: Turns::new(CONCURRENT_LOOK_UPS) }
    }

    /// For everything but publishing.
    pub fn share_of(&self, owner: impl Into<Owner>) -> Store {
        self.pool.behind(Share(self.general.clone(), owner.into()))
    }

    /// The right to load a key or a routing through [`Database::unshared`], so never behind a read.
    /// An owner's turns come one at a time: check the cache again before loading.
    pub(crate) async fn look_up_turn(&self, owner: impl Into<Owner>) -> Turn {
        self.look_ups.take(owner.into()).await
    }

    pub(crate) fn kept_for_publishing(&self) -> usize {
        kept_for_publishing(&self.pool)
    }

    /// For callers that bound their own use: commits, cache refreshes and the readiness check.
    pub fn unshared(&self) -> &Store {
        &self.pool
    }

    /// Counts those who wait for a turn as waiting too.
    pub fn state(&self) -> PoolState {
        let state = self.pool.pool_state();
        let waiting = state.waiting + self.general.waiting() + self.look_ups.waiting();
        PoolState { waiting, ..state }
    }
}

/// A pool has at least two connections, so neither part is empty.
fn kept_for_publishing(pool: &Store) -> usize {
    (pool.max_size() / 2).min(MAX_KEPT_FOR_PUBLISHING)
}

struct Share(Turns, Owner);

impl Gate for Share {
    fn enter(&self) -> Pin<Box<dyn Future<Output = Permit> + Send + '_>> {
        Box::pin(async { Box::new(self.0.take(self.1).await) as Permit })
    }
}
