//! Makes a call other than a publish safe to repeat.

use std::time::Duration;

use cablegram_store::idempotent_calls;
use sha2::{Digest, Sha256};
use tokio::time::{Instant, sleep};

use crate::app::App;
use crate::error::{AppError, AppResult, ErrorCode};
use crate::fairness::Owner;

const CHECK_INTERVAL: Duration = Duration::from_millis(100);

/// Runs `call`, unless one with the same `key` has succeeded in the last 24 hours. Either way it
/// returns that call's result, which is stored and so should be only an id.
///
/// The call and its result are two commits, so a crash between them lets it run again.
pub async fn once(
    app: &App,
    owner: Owner,
    key: &[u8],
    call: impl Future<Output = AppResult<String>>,
) -> AppResult<String> {
    let (store, key) = (app.db.share_of(owner), Sha256::digest(key));
    let deadline = Instant::now() + app.settings.database_timeout;
    while !idempotent_calls::begin(&store, &key).await? {
        if let Some(result) = idempotent_calls::result(&store, &key).await? {
            return Ok(result);
        }
        if Instant::now() >= deadline {
            let message = "A call with this Idempotency-Key is still running. Try again shortly.";
            return Err(AppError::new(ErrorCode::Overloaded, message));
        }
        sleep(CHECK_INTERVAL).await;
    }
    let result = call.await;
    if let Err(error) = idempotent_calls::finish(&store, &key, result.as_deref().ok()).await {
        tracing::warn!(%error, "cannot store the result of an idempotent call");
    }
    result
}
