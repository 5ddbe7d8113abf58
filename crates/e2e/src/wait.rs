//! Waiting for a condition, never for a fixed time.

use std::time::{Duration, Instant};

/// How long any one thing may take. Generous, since only a failing test waits it out.
pub const PATIENCE: Duration = Duration::from_secs(90);

const FIRST_PAUSE: Duration = Duration::from_millis(10);
const LONGEST_PAUSE: Duration = Duration::from_millis(200);

/// Repeats `check` until it gives a value: `eventually("a row", async || find().await).await`.
pub async fn eventually<T>(what: &str, check: impl AsyncFnMut() -> Option<T>) -> T {
    eventually_within(PATIENCE, what, check).await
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
    poll(limit, check).await.unwrap_or_else(|| panic!("waited {limit:?} in vain for {what}"))
}

/// Repeats `check` until it gives a value or `limit` has passed.
pub(crate) async fn poll<T>(
    limit: Duration,
    mut check: impl AsyncFnMut() -> Option<T>,
) -> Option<T> {
    let deadline = Instant::now() + limit;
    let mut pause = FIRST_PAUSE;
    loop {
        let value = check().await;
        if value.is_some() || Instant::now() > deadline {
            return value;
        }
        tokio::time::sleep(pause).await;
        pause = LONGEST_PAUSE.min(pause * 3 / 2);
    }
}
