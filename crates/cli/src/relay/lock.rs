//! Lets one relay work at a time. It only saves work: nothing goes wrong if two hold it.

use std::time::Duration;

use cablegram_store::{Result, Store, Transaction, outbox};
use tokio::time::Instant;

/// The lock belongs to a transaction, so that it works through a pooler. Taking it anew this often
/// keeps long transactions out of the user's database.
const RENEW_AFTER: Duration = Duration::from_secs(2);

#[derive(Default)]
pub struct Lock(Option<(Transaction, Instant)>);

impl Lock {
    /// Returns whether this relay has it.
    pub async fn acquire(&mut self, source: &Store) -> Result<bool> {
        self.release_if_old().await;
        if self.0.is_none() {
            self.0 = outbox::try_lock(source).await?.map(|tx| (tx, Instant::now()));
        }
        Ok(self.0.is_some())
    }

    pub async fn release_if_old(&mut self) {
        if self.0.as_ref().is_some_and(|(_, since)| since.elapsed() > RENEW_AFTER) {
            self.release().await;
        }
    }

    pub async fn release(&mut self) {
        let Some((tx, _)) = self.0.take() else { return };
        if let Err(error) = tx.commit().await {
            tracing::debug!(%error, "the lock had been lost");
        }
    }
}
