//! Repeats a request that is safe to repeat, after a transient error.

use std::time::Duration;

use indicatif::ProgressBar;

use crate::error::CliError;

/// The delay before each retry, unless `Retry-After` asks for longer.
const BACKOFF_SECONDS: [u64; 4] = [1, 2, 4, 8];
const MAX_BACKOFF: Duration = Duration::from_secs(60);

pub async fn with_retries<T>(
    progress: &ProgressBar,
    request: impl AsyncFn() -> Result<T, CliError>,
) -> Result<T, CliError> {
    let mut backoff = BACKOFF_SECONDS.into_iter().map(Duration::from_secs);
    loop {
        let result = request().await;
        let wait = match (&result, backoff.next()) {
            // An API that has never answered is more likely a wrong address than an outage.
            (Err(CliError::Unreachable { .. }), _) if progress.position() == 0 => return result,
            (Err(CliError::Api { retry_after: Some(requested), .. }), Some(wait)) => {
                wait.max(*requested).min(MAX_BACKOFF)
            }
            (Err(error), Some(wait)) if error.is_transient() => wait,
            _ => return result,
        };
        progress.set_message("(waiting for the API)");
        tokio::time::sleep(wait).await;
        progress.set_message("");
    }
}
