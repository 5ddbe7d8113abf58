//! Turns at some database connections, where all unverified credentials together count as one owner.

use cablegram_platform::fairness::{FairSemaphore, Owner, Permit};

#[derive(Clone)]
pub struct Turns {
    connections: FairSemaphore,
    /// Anyone can make up any number of credentials, so they take turns at a single place in the queue.
    credentials: FairSemaphore,
}

/// Ends when dropped.
pub struct Turn {
    _connection: Permit,
    _credential: Option<Permit>,
}

impl Turns {
    pub fn new(connections: usize) -> Self {
        Self { connections: FairSemaphore::new(connections), credentials: FairSemaphore::new(1) }
    }

    pub async fn take(&self, owner: Owner) -> Turn {
        let _credential = match owner {
            Owner::Credential(_) => Some(self.credentials.acquire(owner, 1).await),
            _ => None,
        };
        Turn { _connection: self.connections.acquire(owner, 1).await, _credential }
    }

    pub fn waiting(&self) -> usize {
        self.connections.waiting(|_| true) + self.credentials.waiting(|_| true)
    }
}

#[cfg(test)]
mod tests {
    use cablegram_core::id::OrgId;
    use futures_util::FutureExt;

    use super::*;

    #[test]
    fn many_unknown_keys_delay_no_org_and_each_gets_its_turn() {
        let turns = Turns::new(2);
        let mut keys =
            Vec::from_iter((0..50).map(|n| turns.take(Owner::credential(&[n; 32])).boxed()));
        let first = keys.remove(0).now_or_never().unwrap();
        assert!(keys.iter_mut().all(|key| key.now_or_never().is_none()));
        assert_eq!(turns.waiting(), 49);

        assert!(turns.take(OrgId::generate().into()).now_or_never().is_some());

        drop(first);
        assert!(keys.into_iter().all(|key| key.now_or_never().is_some()));
    }
}
