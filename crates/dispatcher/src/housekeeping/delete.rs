//! Deletes old history and erased orgs. One replica does so at a time, in small transactions.

use cablegram_store::{Result, retention};
use chrono::{DateTime, TimeDelta, Utc};
use tokio::time::{Instant, sleep};

use super::Next;
use crate::Context;

pub async fn apply_retention(context: &Context) -> Result<Next> {
    let store = &context.store;
    let age = TimeDelta::from_std(context.settings.retention).ok();
    let cutoff = age
        .and_then(|age| Utc::now().checked_sub_signed(age))
        .unwrap_or_default()
        .max(DateTime::UNIX_EPOCH);

    for org in retention::orgs_with_old_events(store, cutoff).await? {
        let mut after = None;
        loop {
            let started = Instant::now();
            let Some(tx) = retention::take_turn(store).await? else { return Ok(Next::Shortly) };
            after = retention::delete_old_events(&tx, org, after, cutoff).await?;
            tx.commit().await?;
            sleep(started.elapsed()).await;
            if after.is_none() {
                break;
            }
        }
    }
    Ok(Next::AtLeisure)
}

pub async fn drop_expired(context: &Context) -> Result<Next> {
    let Some(tx) = retention::take_turn(&context.store).await? else { return Ok(Next::Shortly) };
    let more = retention::delete_expired(&tx).await?;
    tx.commit().await?;
    Ok(Next::soon_if(more))
}

pub async fn erase_orgs(context: &Context) -> Result<Next> {
    let mut more = false;
    for org in retention::orgs_being_erased(&context.store).await? {
        let Some(tx) = retention::take_turn(&context.store).await? else { break };
        more |= retention::erase_batch(&tx, org).await?;
        tx.commit().await?;
    }
    Ok(Next::soon_if(more))
}
