//! What counts as a receiver's outage, for the circuit breaker, the notices and disabling.
//!
//! An outage is an unbroken run of failures: it has no success, and no gap over [`max_gap`]. It is
//! confirmed once [`CONFIRMING_EVENTS`] different events have failed in it, or no event that is due
//! is still untried.

use std::time::Duration;

/// A receiver may reject a few particular events and take all others. Once this many different
/// events have failed with no success between them, the fault is taken to be the receiver's.
pub const CONFIRMING_EVENTS: usize = 20;

/// More than the circuit breaker, the sweep and a timeout together add to a retry's wait.
const MAX_OWN_DELAY: Duration = Duration::from_secs(120);

/// How long after one failure the next still belongs to the same outage: twice the longest wait in
/// `retry_schedule`.
///
/// `waited` is how long the next failure's delivery had been in the queue. Up to two minutes of that
/// are added, or our own delays would break up every outage under a schedule of short waits.
pub fn max_gap(retry_schedule: &[Duration], waited: Duration) -> Duration {
    let longest_wait = retry_schedule.iter().max().copied().unwrap_or_default();
    longest_wait.saturating_mul(2).saturating_add(waited.min(MAX_OWN_DELAY))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_gap_is_twice_the_longest_wait_and_a_bounded_delay_of_ours() {
        let schedule = [5, 300, 60].map(Duration::from_secs);
        let gaps = [0, 7, 9000].map(|waited| max_gap(&schedule, Duration::from_secs(waited)));
        assert_eq!(gaps.map(|gap| gap.as_secs()), [600, 607, 720]);
        assert_eq!(max_gap(&[], Duration::ZERO), Duration::ZERO);
    }
}
