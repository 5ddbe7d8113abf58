//! Keeps all connections within the process's share of the file limit.

use std::{
    collections::VecDeque,
    sync::{Arc, Weak},
    time::Duration,
};

use cablegram_platform::{
    fairness::{self, FairSemaphore, Owner},
    files::FileBudget,
    metrics,
};
use parking_lot::Mutex;
use tokio::{
    sync::{OwnedSemaphorePermit, Semaphore},
    time::{Instant, sleep, timeout},
};

const EXPIRY_INTERVAL: Duration = Duration::from_secs(1);
/// How long to wait for a connection to close before closing another.
const EVICTION_INTERVAL: Duration = Duration::from_millis(20);

/// The right to hold one socket.
pub type Permit = OwnedSemaphorePermit;

/// A pool, as the budget sees it.
pub trait IdleConnections: Send + Sync {
    /// Closes the connection that has been idle for longest, and returns whether there was one.
    fn close_oldest(&self) -> bool;

    /// Closes those that have been idle for too long. Returns `false` once the pool is empty; it
    /// must then call [`ConnectionBudget::watch`] again.
    fn close_expired(&self, now: Instant) -> bool;
}

pub struct ConnectionBudget {
    limit: usize,
    connections: Arc<Semaphore>,
    parallel_dials: FairSemaphore,
    /// The pools that hold connections. They give up idle ones in turn.
    pools: Mutex<VecDeque<Weak<dyn IdleConnections>>>,
}

impl ConnectionBudget {
    pub fn start(files: FileBudget) -> Arc<Self> {
        let budget = Arc::new(Self {
            limit: files.connections,
            connections: Arc::new(Semaphore::new(files.connections)),
            parallel_dials: FairSemaphore::new(files.parallel_dials),
            pools: Mutex::default(),
        });
        let weak = Arc::downgrade(&budget);
        tokio::spawn(async move {
            while weak.upgrade().inspect(|budget| budget.close_expired()).is_some() {
                sleep(EXPIRY_INTERVAL).await;
            }
        });
        budget
    }

    pub fn limit(&self) -> usize {
        self.limit
    }

    /// Makes room by closing an idle connection if need be. `None` if all stay in use.
    pub async fn acquire(&self, deadline: Instant) -> Option<Permit> {
        loop {
            if let Ok(permit) = Arc::clone(&self.connections).try_acquire_owned() {
                return Some(permit);
            }
            self.evict_one();
            let freed = timeout(EVICTION_INTERVAL, Arc::clone(&self.connections).acquire_owned());
            if let Ok(Ok(permit)) = freed.await {
                return Some(permit);
            }
            if Instant::now() >= deadline {
                return None;
            }
        }
    }

    /// For a second socket while connecting.
    pub fn try_parallel_dial(&self, owner: Owner) -> Option<fairness::Permit> {
        self.parallel_dials.try_acquire(owner, 1)
    }

    pub fn watch(&self, pool: Weak<dyn IdleConnections>) {
        self.pools.lock().push_back(pool);
    }

    /// Closes one idle connection, and returns whether there was one.
    pub fn evict_one(&self) -> bool {
        let mut pools = self.pools.lock();
        for _ in 0..pools.len() {
            pools.rotate_left(1);
            if pools.back().and_then(Weak::upgrade).is_some_and(|pool| pool.close_oldest()) {
                return true;
            }
        }
        false
    }

    fn close_expired(&self) {
        let now = Instant::now();
        self.pools.lock().retain(|pool| pool.upgrade().is_some_and(|pool| pool.close_expired(now)));
        let open = self.limit - self.connections.available_permits();
        metrics::receiver_connections(open, self.limit);
    }
}

#[cfg(test)]
mod tests {
    use cablegram_core::id::OrgId;

    use super::*;

    #[tokio::test]
    async fn one_orgs_parallel_dials_leave_some_for_another() {
        let budget =
            ConnectionBudget::start(FileBudget { connections: 1, parallel_dials: 8, dns: 1 });
        let (noisy, quiet) = (OrgId::generate().into(), OrgId::generate().into());
        let held: Vec<_> = (0..100).filter_map(|_| budget.try_parallel_dial(noisy)).collect();
        assert_eq!(held.len(), 6);
        assert!(budget.try_parallel_dial(quiet).is_some());
    }
}
