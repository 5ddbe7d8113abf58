//! Searches PostgreSQL for what no job announces: retries, scheduled events, expired leases, and
//! whatever the broker lost.

use std::sync::Arc;

use cablegram_store::queue;
use tokio::time::{MissedTickBehavior, interval};

use crate::{
    Context,
    scheduler::{Signal, Signals},
};

pub async fn forever(context: Arc<Context>, signals: Signals) {
    let mut ticks = interval(context.settings.sweep_interval);
    ticks.set_missed_tick_behavior(MissedTickBehavior::Delay);
    loop {
        ticks.tick().await;
        match queue::sweep(&context.store).await {
            Ok(waiting) if waiting.is_empty() => {}
            Ok(waiting) => _ = signals.send(Signal::Swept(waiting)),
            // Housekeeping reports an outage, and less often.
            Err(error) if error.is_outage() => {}
            Err(error) => tracing::error!(%error, "the sweep failed"),
        }
    }
}
