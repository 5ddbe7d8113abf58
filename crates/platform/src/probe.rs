//! Tells an outage of a server that we depend on from a failure of one request through it.

use std::time::Instant;

use tokio::sync::Mutex;

/// Runs one health check at a time, and shares its result among the callers that waited for it.
#[derive(Default)]
pub struct OutageProbe(Mutex<Findings>);

#[derive(Default)]
struct Findings {
    checked_at: Option<Instant>,
    is_down: bool,
    /// When a check first passed after the latest outage.
    recovered_at: Option<Instant>,
}

impl OutageProbe {
    /// Whether the server is down, or was for a request that began at `since`.
    pub async fn was_down(&self, since: Instant, is_up: impl Future<Output = bool>) -> bool {
        let asked_at = Instant::now();
        let mut findings = self.0.lock().await;
        if findings.checked_at < Some(asked_at) {
            let is_down = !is_up.await;
            let now = Instant::now();
            if findings.is_down && !is_down {
                findings.recovered_at = Some(now);
            }
            findings.is_down = is_down;
            findings.checked_at = Some(now);
        }
        findings.is_down || findings.recovered_at > Some(since)
    }
}

#[cfg(test)]
mod tests {
    use std::future::ready;

    use super::*;

    #[tokio::test]
    async fn a_request_that_began_during_an_outage_is_excused_after_it() {
        let probe = OutageProbe::default();
        assert!(!probe.was_down(Instant::now(), ready(true)).await);
        assert!(probe.was_down(Instant::now(), ready(false)).await);

        let during = Instant::now();
        assert!(probe.was_down(during, ready(true)).await);
        assert!(!probe.was_down(Instant::now(), ready(true)).await);
        assert!(probe.was_down(during, ready(true)).await);
    }
}
