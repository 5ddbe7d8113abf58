//! Measures the table, for the metrics and the cursor.

use std::time::Duration;

use cablegram_platform::chore::Chore;
use cablegram_platform::metrics::{self, OutboxBacklog};
use cablegram_store::outbox::{self, Backlog};
use cablegram_store::{Result, Store, StoreError};
use tokio::time::{Instant, sleep};

use super::cursor::Cursor;

const INTERVAL: Duration = Duration::from_secs(1);
/// A slow measurement is followed by a pause this many times as long.
const PAUSE_FACTOR: u32 = 10;

pub async fn watch(source: &Store, cursor: &Cursor) {
    let mut chore = Chore::new("relay_backlog");
    loop {
        let started_at = Instant::now();
        let result = measure(source, cursor).await;
        chore.report(&result, StoreError::is_outage);
        if result.is_err() {
            cursor.reset();
        }
        let pause = if result.is_ok() { started_at.elapsed() * PAUSE_FACTOR } else { INTERVAL };
        metrics::relay_backlog(result.ok());
        sleep(pause.max(INTERVAL)).await;
    }
}

async fn measure(source: &Store, cursor: &Cursor) -> Result<OutboxBacklog> {
    let highest_read = cursor.take_highest_read();
    let writers = outbox::writers(source).await?;
    let Backlog { waiting, refused, first_id, oldest_age } = outbox::backlog(source).await?;
    cursor.advance(highest_read, writers, first_id);
    Ok(OutboxBacklog { waiting, refused, oldest_age })
}
