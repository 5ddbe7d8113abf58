//! Measures the backlog, for metrics and autoscaling, at a cost that does not grow with it.
//!
//! A bounded walk of the index counts a small backlog exactly. A larger one is estimated from a
//! sample of the table's pages. The walks then go round the webhooks, to find the oldest delivery
//! even if no sample holds it.

use std::time::Duration;

use cablegram_core::id::WebhookId;
use const_format::str_replace;
use serde::{Deserialize, Serialize};
use tokio_postgres::Row;
use uuid::Uuid;

use super::vacuum::row_counts;
use crate::db::Db;
use crate::error::Result;
use crate::sql::sql;

const MAX_DUE_PER_WEBHOOK: i64 = 10_000;
const WEBHOOKS_PER_WALK: i64 = 500;
const ROWS_PER_WALK: i64 = 20_000;
/// About 10,000 rows.
const PAGES_PER_SAMPLE: f64 = 400.0;

/// SQL: whether only the dispatchers' capacity holds back the deliveries of `counted.webhook_id`.
const IS_SENDABLE: &str = "(
    SELECT url IS NOT NULL AND NOT ordered AND rate_limit = 0 AND NOT cancelling
           AND (SELECT greatest(paused_until, throttled_until) > now()
                FROM webhook_lanes WHERE webhook_id = counted.webhook_id) IS NOT TRUE
    FROM webhooks WHERE id = counted.webhook_id)";

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Backlog {
    /// Deliveries that are due and unclaimed, counted up to 10,000 for each webhook.
    pub due: u64,
    /// Those that more dispatchers would send sooner.
    pub sendable: u64,
    /// How long the oldest sendable one has been due.
    pub oldest_age: Duration,
    /// Its webhook, which the next walk includes.
    oldest_webhook: Option<WebhookId>,
    /// Where the next walk begins, if not at the first webhook.
    walked_to: Option<WebhookId>,
}

pub async fn backlog(db: &impl Db, previous: &Backlog) -> Result<Backlog> {
    if row_counts(db).await?.is_bloated() {
        return sample(db).await;
    }
    let (walked, is_complete) = walk(db, previous).await?;
    if is_complete {
        return Ok(walked);
    }
    let sampled = sample(db).await?;
    let oldest = if sampled.oldest_age > walked.oldest_age { &sampled } else { &walked };
    Ok(Backlog {
        due: walked.due.max(sampled.due),
        sendable: walked.sendable.max(sampled.sendable),
        oldest_age: oldest.oldest_age,
        oldest_webhook: oldest.oldest_webhook,
        walked_to: walked.walked_to,
    })
}

/// Also says whether it counted the whole backlog.
async fn walk(db: &impl Db, previous: &Backlog) -> Result<(Backlog, bool)> {
    let statement = sql!(
        str_replace!(include_str!("walk_backlog.sql"), "{is_sendable}", IS_SENDABLE),
        after_webhook_id = previous.walked_to.map_or(Uuid::nil(), WebhookId::uuid),
        oldest_webhook_id = previous.oldest_webhook,
        max_webhooks = WEBHOOKS_PER_WALK,
        max_rows = ROWS_PER_WALK,
        max_per_webhook = MAX_DUE_PER_WEBHOOK,
    );
    let row = db.one(statement).await?;
    let walked = Backlog { walked_to: row.try_get("walked_to")?, ..read(&row)? };
    let saw_every_webhook = previous.walked_to.is_none() && walked.walked_to.is_none();
    Ok((walked, saw_every_webhook && !row.try_get::<_, bool>("is_cut_short")?))
}

async fn sample(db: &impl Db) -> Result<Backlog> {
    let size =
        sql!("SELECT pg_relation_size('queue') / current_setting('block_size')::float8 AS pages");
    let pages: f64 = db.one(size).await?.try_get("pages")?;
    let statement = sql!(
        str_replace!(include_str!("sample_backlog.sql"), "{is_sendable}", IS_SENDABLE),
        fraction = PAGES_PER_SAMPLE / pages.max(PAGES_PER_SAMPLE),
        max_per_webhook = MAX_DUE_PER_WEBHOOK,
    );
    read(&db.one(statement).await?)
}

fn read(row: &Row) -> Result<Backlog> {
    let oldest_age_seconds: Option<f64> = row.try_get("oldest_age_seconds")?;
    let oldest_age = Duration::try_from_secs_f64(oldest_age_seconds.unwrap_or_default());
    Ok(Backlog {
        due: row.try_get::<_, i64>("due")? as u64,
        sendable: row.try_get::<_, i64>("sendable")? as u64,
        oldest_age: oldest_age.unwrap_or_default(),
        oldest_webhook: row.try_get("oldest_webhook_id")?,
        walked_to: None,
    })
}
