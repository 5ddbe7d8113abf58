//! Background work that any replica may do: each chore is one step, called in a loop of its own.

mod cancel;
mod delete;
mod notices;
mod recover;

use std::{sync::Arc, time::Duration};

use cablegram_platform::{metrics, service::Readiness};
use cablegram_store::{Result, queue, resealing};
use tokio::time::{Instant, sleep};

use crate::{Context, scheduler::Signals};

const SECOND: Duration = Duration::from_secs(1);

/// When a chore wants its next turn.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Next {
    Soon,
    /// It has work, which something else holds up.
    Shortly,
    AtLeisure,
}

impl Next {
    fn soon_if(more_to_do: bool) -> Self {
        if more_to_do { Self::Soon } else { Self::AtLeisure }
    }
}

pub async fn forever(context: Arc<Context>, signals: Signals, readiness: Readiness) {
    let context = &*context;
    let retention_every = (context.settings.retention / 10).clamp(SECOND, SECOND * 60);
    tokio::join!(
        repeat("watching PostgreSQL", SECOND, || watch_database(context, &readiness)),
        repeat("cancelling", SECOND, || cancel::step(context)),
        repeat("notices", SECOND, || notices::step(context, &signals)),
        repeat("recovering", SECOND, || recover::step(context, &signals)),
        repeat("erasing", SECOND * 2, || delete::erase_orgs(context)),
        repeat("retention", retention_every, || delete::apply_retention(context)),
        repeat("expiring", retention_every, || delete::drop_expired(context)),
        repeat("measuring the backlog", SECOND * 5, || measure_backlog(context)),
        repeat("resealing", SECOND * 600, || reseal(context)),
    );
}

async fn repeat<Step>(chore: &str, every: Duration, step: impl Fn() -> Step)
where
    Step: Future<Output = Result<Next>>,
{
    loop {
        let started = Instant::now();
        let rest = match step().await {
            // Resting as long as it worked leaves PostgreSQL to live traffic half of the time.
            Ok(Next::Soon) => started.elapsed().max(Duration::from_millis(20)),
            Ok(Next::Shortly) => SECOND / 5,
            Ok(Next::AtLeisure) => every,
            Err(error) if error.is_outage() => SECOND,
            Err(error) => {
                tracing::error!(%error, chore, "housekeeping failed");
                every
            }
        };
        sleep(rest).await;
    }
}

/// Keeps readiness true to the database's state, and the queue vacuumed.
async fn watch_database(context: &Context, readiness: &Readiness) -> Result<Next> {
    let pool = context.store.pool_state();
    metrics::pool(pool.size, pool.idle, pool.waiting);
    let needs_vacuum = queue::needs_vacuum(&context.store).await;
    if let (Err(error), true) = (&needs_vacuum, readiness.get()) {
        tracing::warn!(%error, "PostgreSQL is away");
    }
    readiness.set(needs_vacuum.is_ok());
    if needs_vacuum? {
        queue::vacuum(&context.store).await?;
    }
    Ok(Next::AtLeisure)
}

async fn measure_backlog(context: &Context) -> Result<Next> {
    let backlog = queue::backlog(&context.store).await?;
    metrics::backlog(backlog.due, backlog.sendable, backlog.oldest_age);
    Ok(Next::AtLeisure)
}

async fn reseal(context: &Context) -> Result<Next> {
    if context.settings.encryption_key.len() == 1 {
        return Ok(Next::AtLeisure);
    }
    // The operator drops the old key on our word, so only a pass that finds nothing gives it.
    match resealing::reseal_all(&context.store, &context.cipher).await? {
        (0, 0) => tracing::info!("every secret is under the newest encryption key"),
        (0, webhooks) => {
            tracing::error!(webhooks, "no key in CABLEGRAM_ENCRYPTION_KEY opens some secrets")
        }
        (webhooks, _) => {
            tracing::info!(webhooks, "sealing secrets under the newest encryption key");
            return Ok(Next::Soon);
        }
    }
    Ok(Next::AtLeisure)
}
