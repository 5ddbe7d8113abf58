//! Counts a webhook's attempts within a time, and its open deliveries.

use cablegram_core::id::WebhookId;

use crate::db::Db;
use crate::error::Result;
use crate::keyset::IdRange;
use crate::sql::sql;

/// Counting further would make the call slower as a backlog grows.
const MAX_OPEN_COUNTED: i64 = 10_000;

pub struct AttemptCounts {
    pub succeeded: i64,
    pub failed: i64,
    /// Skipped, or failed on our side.
    pub excused: i64,
}

pub struct OpenCounts {
    /// With no attempt begun.
    pub queued: i64,
    pub in_flight: i64,
}

/// Reads an index entry for each attempt. The caller has checked whose webhook it is.
pub async fn attempts(db: &impl Db, webhook: WebhookId, range: IdRange) -> Result<AttemptCounts> {
    let statement = sql!(
        "SELECT (SELECT count(*) FROM attempts
                 WHERE webhook_id = :webhook_id AND id > :after AND id < :before)
                - count(*) AS succeeded,
                count(*) - count(excused) AS failed, count(excused) AS excused
         FROM attempts
         WHERE webhook_id = :webhook_id AND id > :after AND id < :before AND NOT succeeded",
        webhook_id = webhook,
        after = range.after,
        before = range.before,
    );
    let row = db.one(statement).await?;
    Ok(AttemptCounts {
        succeeded: row.try_get("succeeded")?,
        failed: row.try_get("failed")?,
        excused: row.try_get("excused")?,
    })
}

pub async fn open_deliveries(
    db: &impl Db,
    webhook: WebhookId,
    range: IdRange,
) -> Result<OpenCounts> {
    let statement = sql!(
        "SELECT count(*) FILTER (WHERE attempt_count = 0 AND lease_until <= now()) AS queued,
                count(*) FILTER (WHERE lease_until > now()) AS in_flight
         FROM (SELECT * FROM queue WHERE webhook_id = :webhook_id ORDER BY due_at LIMIT :limit) open
         WHERE delivery_id > :after AND delivery_id < :before",
        webhook_id = webhook,
        after = range.after,
        before = range.before,
        limit = MAX_OPEN_COUNTED,
    );
    let row = db.one(statement).await?;
    Ok(OpenCounts { queued: row.try_get("queued")?, in_flight: row.try_get("in_flight")? })
}
