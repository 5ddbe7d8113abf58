//! One replica's turn at a chore that it does for all. The pace then holds across replicas.

use std::time::Duration;

use cablegram_store::{Result, Store, StoreError, chores};
use serde::{Serialize, de::DeserializeOwned};
use serde_json::Value;
use tokio::time::Instant;

use super::repeat::{Next, Schedule};

/// How long the chore waits for a replica that dies during its turn.
const LEASE: Duration = Duration::from_secs(10);
/// A step that serves orgs one by one starts on no further org after this long.
pub const TIME_PER_STEP: Duration = Duration::from_millis(100);

pub struct Turn<'a, State> {
    /// As the last turn left it, on whichever replica.
    pub state: State,
    store: &'a Store,
    schedule: &'a Schedule<'a>,
    started: Instant,
}

impl<'a, State: Default + Serialize + DeserializeOwned> Turn<'a, State> {
    /// `None` if another replica is doing the chore, or has just done it.
    pub async fn take(store: &'a Store, schedule: &'a Schedule<'a>) -> Result<Option<Self>> {
        // A little short, or a replica could be too early for the turn that follows its own. One
        // that has just started may have other settings, and does not wait.
        let interval = schedule.idle_interval.mul_f64(if schedule.has_run() { 0.9 } else { 0.0 });
        let state = chores::take_turn(store, schedule.name, LEASE, interval).await?;
        Ok(state.map(|state| Self {
            state: parse(state),
            store,
            schedule,
            started: Instant::now(),
        }))
    }

    /// Stores the state, even if the step failed, and passes its result on.
    pub async fn end(self, result: Result<Next>) -> Result<Next> {
        let next = *result.as_ref().unwrap_or(&Next::Blocked);
        let rest = self.schedule.rest_after(next, self.started.elapsed());
        let state = serde_json::to_value(&self.state)
            .map_err(|error| StoreError::Refused(error.to_string()))?;
        let ended =
            chores::end_turn(self.store, self.schedule.name, &state, rest, next == Next::Idle)
                .await;
        result.and_then(|next| ended.map(|()| next))
    }
}

/// The state that the last turn left, without taking one. The default if it is older than `max_age`.
pub async fn recent_state<State: Default + DeserializeOwned>(
    store: &Store,
    schedule: &Schedule<'_>,
    max_age: Duration,
) -> Result<State> {
    Ok(chores::recent_state(store, schedule.name, max_age).await?.map(parse).unwrap_or_default())
}

/// Another version may have left a state of another shape. The chore then starts afresh.
fn parse<State: Default + DeserializeOwned>(state: Value) -> State {
    serde_json::from_value(state).unwrap_or_default()
}
