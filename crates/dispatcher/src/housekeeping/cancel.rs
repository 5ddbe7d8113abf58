//! Closes the deliveries that were open when their webhook was disabled or archived.

use cablegram_core::attempt::Attempt;
use cablegram_store::{Result, claims, queue, results};

use super::Next;
use crate::Context;

const BATCH: i64 = 1000;

pub async fn step(context: &Context) -> Result<Next> {
    let store = &context.store;
    let mut cancelled_any = false;
    for webhook in queue::cancelling(store).await? {
        let void = claims::claim_void(store, webhook, BATCH, context.lease()).await?;
        if void.is_empty() {
            queue::finish_cancelling(store, webhook, context.settings.database_timeout).await?;
        } else {
            results::record(store, &Vec::from_iter(void.into_iter().map(Attempt::skipped))).await?;
            cancelled_any = true;
        }
    }
    Ok(Next::soon_if(cancelled_any))
}
