//! Paces an org's bulk work while other orgs publish.
//!
//! Turns at a queue are not enough for megabytes. They fill PostgreSQL's write-ahead log and the
//! cores, where nothing is shared by org, and every small commit then waits behind them.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use cablegram_core::id::OrgId;
use cablegram_platform::fairness::{FairSemaphore, Permit};
use parking_lot::Mutex;
use tokio::time::{Instant, sleep, timeout};

/// For how long a publish, or a bulk step, is remembered.
const ACTIVE_FOR: Duration = Duration::from_secs(5);
/// A smaller step is followed by no rest.
const MIN_BULK_BYTES: usize = 128 << 10;
/// In proportion to the step's time, so that the pace follows the speed of the database.
const REST_PER_STEP: u32 = 3;
/// A step that took longer was waiting, not working.
const MAX_REST: Duration = Duration::from_millis(250);
/// After this a step starts without its turn, so that those that hang do not time out one by one.
const MAX_WAIT: Duration = Duration::from_secs(1);

#[derive(Clone)]
pub struct Pacer {
    /// The last two orgs that published, latest first. One of them is not the org that asks.
    publishers: Arc<Mutex<[Option<LastPublish>; 2]>>,
    turns: FairSemaphore,
    bulk_steps: BulkSteps,
}

type LastPublish = (OrgId, Instant);

/// When each org last finished one.
type BulkSteps = Arc<Mutex<HashMap<OrgId, Instant>>>;

/// A statement that may move much data.
pub struct Step {
    org: OrgId,
    bulk_steps: BulkSteps,
    /// With the time at which it was granted. `None` if the org is not being paced.
    turn: Option<(Permit, Instant)>,
}

impl Pacer {
    pub fn new() -> Self {
        let turns = FairSemaphore::one_for_each_owner();
        Self { publishers: Arc::default(), turns, bulk_steps: Arc::default() }
    }

    pub fn note_publish(&self, org: OrgId) {
        let mut publishers = self.publishers.lock();
        if publishers[0].is_some_and(|(latest, _)| latest != org) {
            publishers[1] = publishers[0];
        }
        publishers[0] = Some((org, Instant::now()));
    }

    /// While the org does bulk work and another publishes, its steps run one at a time.
    pub async fn start_step(&self, org: OrgId) -> Step {
        let does_bulk_work = self.bulk_steps.lock().get(&org).is_some_and(is_recent);
        let mut turn = None;
        if does_bulk_work && self.has_active_neighbour(org) {
            turn = timeout(MAX_WAIT, self.turns.acquire(org.into(), 1)).await.ok();
        }
        let turn = turn.map(|turn| (turn, Instant::now()));
        Step { org, bulk_steps: Arc::clone(&self.bulk_steps), turn }
    }

    fn has_active_neighbour(&self, org: OrgId) -> bool {
        let publishers = *self.publishers.lock();
        publishers.iter().flatten().any(|(other, at)| *other != org && is_recent(at))
    }
}

fn is_recent(time: &Instant) -> bool {
    time.elapsed() < ACTIVE_FOR
}

impl Step {
    /// The rest delays the org's next step, not this one's result.
    pub fn finish(self, bytes: usize) {
        if bytes < MIN_BULK_BYTES {
            return;
        }
        let mut bulk_steps = self.bulk_steps.lock();
        if bulk_steps.insert(self.org, Instant::now()).is_none() {
            bulk_steps.retain(|_, time| is_recent(time));
        }
        let Some((turn, started_at)) = self.turn else { return };
        let rest = sleep((started_at.elapsed() * REST_PER_STEP).min(MAX_REST));
        tokio::spawn(async move {
            rest.await;
            drop(turn);
        });
    }
}

#[cfg(test)]
mod tests {
    use futures_util::FutureExt;

    use super::*;

    #[tokio::test]
    async fn bulk_work_is_paced_only_while_another_org_publishes() {
        let (pacer, noisy, quiet) = (Pacer::new(), OrgId::generate(), OrgId::generate());
        let start_now = || pacer.start_step(noisy).now_or_never();
        pacer.note_publish(noisy);
        start_now().unwrap().finish(MIN_BULK_BYTES);
        assert!(start_now().zip(start_now()).is_some());

        [quiet, noisy, noisy].into_iter().for_each(|org| pacer.note_publish(org));
        start_now().unwrap().finish(MIN_BULK_BYTES - 1);
        let (step, started_at) = (start_now().unwrap(), Instant::now());
        assert!(start_now().is_none());

        let work = Duration::from_millis(20);
        sleep(work).await;
        step.finish(MIN_BULK_BYTES);
        pacer.start_step(noisy).await;
        assert!(started_at.elapsed() >= work + work * REST_PER_STEP);
    }

    #[tokio::test]
    async fn a_step_that_hangs_delays_no_other_org_and_its_own_only_for_a_time() {
        let (pacer, noisy, quiet) = (Pacer::new(), OrgId::generate(), OrgId::generate());
        [noisy, quiet].into_iter().for_each(|org| pacer.note_publish(org));
        for org in [noisy, quiet] {
            let step = pacer.start_step(org).await;
            assert!(step.turn.is_none(), "it has done no bulk work yet");
            step.finish(MIN_BULK_BYTES);
        }
        let _hanging = pacer.start_step(noisy).await;

        assert!(pacer.start_step(quiet).now_or_never().unwrap().turn.is_some());
        assert!(pacer.start_step(noisy).await.turn.is_none());
    }
}
