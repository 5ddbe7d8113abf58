//! Cancels the deliveries that were open when their webhook was disabled or archived. Orgs take
//! turns, one batch each.

use cablegram_core::{attempt::Attempt, id::OrgId};
use cablegram_store::{Result, claims, queue, results};
use tokio::time::Instant;

use super::repeat::{Next, Schedule};
use super::turn::{TIME_PER_STEP, Turn};
use crate::context::Context;

const BATCH_SIZE: usize = 1000;
const ORGS_PER_STEP: usize = 100;

pub async fn step(context: &Context, schedule: &Schedule<'_>) -> Result<Next> {
    if !queue::any_cancelling(&context.store).await? {
        return Ok(Next::Idle);
    }
    let Some(mut turn) = Turn::take(&context.store, schedule).await? else { return Ok(Next::Idle) };
    let result = serve_orgs(context, &mut turn.state).await;
    turn.end(result).await
}

/// Goes on past the org `cursor`, which is `None` at the start of a round.
async fn serve_orgs(context: &Context, cursor: &mut Option<OrgId>) -> Result<Next> {
    let (store, started) = (&context.store, Instant::now());
    queue::resume_cancelling(store).await?;
    let mut orgs = queue::cancelling_orgs(store, *cursor, ORGS_PER_STEP as i64).await?;
    if orgs.is_empty() && cursor.take().is_some() {
        orgs = queue::cancelling_orgs(store, None, ORGS_PER_STEP as i64).await?;
    }
    let mut is_round_over = orgs.len() < ORGS_PER_STEP;
    let mut has_more = false;
    for (served, org) in orgs.into_iter().enumerate() {
        if served > 0 && started.elapsed() > TIME_PER_STEP {
            is_round_over = false;
            break;
        }
        // First, so that an org whose batch keeps failing holds up no other.
        *cursor = Some(org);
        has_more |= cancel_batch(context, org).await?;
    }
    if is_round_over {
        *cursor = None;
    }
    Ok(if has_more || is_round_over { Next::more_work_if(has_more) } else { Next::Blocked })
}

/// True if the org may have more.
async fn cancel_batch(context: &Context, org: OrgId) -> Result<bool> {
    let Context { store, settings, .. } = context;
    let claims =
        claims::claim_cancelled(store, org, BATCH_SIZE as i64, context.lease_duration()).await?;
    let attempts: Vec<_> = claims.into_iter().map(|claim| Attempt::skipped(claim).into()).collect();
    results::record(store, &attempts, &settings.retry_schedule).await?;
    if attempts.len() < BATCH_SIZE {
        queue::finish_cancelling(store, org, settings.database_timeout).await?;
    }
    Ok(attempts.len() == BATCH_SIZE)
}
