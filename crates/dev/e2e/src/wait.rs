//! Waiting for a condition, never for a fixed time.

use std::time::{Duration, Instant};

/// The deadline of every wait. It is generous, since only a failing test reaches it.
pub const WAIT_TIMEOUT: Duration = Duration::from_secs(90);

const INITIAL_INTERVAL: Duration = Duration::from_millis(10);
const MAX_INTERVAL: Duration = Duration::from_millis(200);

/// Repeats `check` until it returns a value: `eventually("a row", async || find().await).await`.
pub async fn eventually<T>(what: &str, check: impl AsyncFnMut() -> Option<T>) -> T {
    eventually_within(WAIT_TIMEOUT, what, check).await
}

/// Repeats `check` until it is true.
pub async fn until(what: &str, mut check: impl AsyncFnMut() -> bool) {
    eventually(what, async || check().await.then_some(())).await;
}

pub async fn eventually_within<T>(
    limit: Duration,
    what: &str,
    check: impl AsyncFnMut() -> Option<T>,
) -> T {
    poll(limit, check)
        .await
        .unwrap_or_else(|| panic!("timed out after {limit:?} waiting for {what}"))
}

/// Repeats `check` until it returns a value or `limit` has passed.
pub async fn poll<T>(limit: Duration, mut check: impl AsyncFnMut() -> Option<T>) -> Option<T> {
    let deadline = Instant::now() + limit;
    let mut interval = INITIAL_INTERVAL;
    loop {
        let value = check().await;
        if value.is_some() || Instant::now() > deadline {
            return value;
        }
        tokio::time::sleep(interval).await;
        interval = MAX_INTERVAL.min(interval * 3 / 2);
    }
}
