//! Keeps the dispatcher ready for as long as PostgreSQL is, and reports the pool's state.

use cablegram_platform::{metrics, service::Readiness};
use cablegram_store::Result;

use super::repeat::Next;
use crate::context::Context;

pub async fn step(context: &Context, readiness: &Readiness) -> Result<Next> {
    metrics::pool(metrics::Pool::Dispatcher, context.store.pool_state());
    let check = context.store.check_ready().await;
    if let Err(error) = &check
        && readiness.get()
    {
        tracing::warn!(%error, "PostgreSQL is unavailable");
    }
    readiness.set(check.is_ok());
    check.map(|()| Next::Idle)
}
