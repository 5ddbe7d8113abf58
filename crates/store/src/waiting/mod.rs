//! What long polls and other waiting requests wait for. Each statement serves many at once.

use std::time::Duration;

use cablegram_core::id::{DeliveryId, KeyId, OrgId, WebhookId};
use chrono::{DateTime, Utc};
use tokio_postgres::Row;

use crate::db::Db;
use crate::error::Result;
use crate::sql::{column, sql};

/// Someone who pulls from a webhook.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Puller {
    pub org: OrgId,
    pub webhook: WebhookId,
    /// `None` for the operator.
    pub key: Option<KeyId>,
}

pub struct PullState {
    pub webhook: WebhookId,
    pub is_pull: bool,
    /// False if the key is revoked or expired, or its org suspended.
    pub is_key_valid: bool,
    /// A test or a manual retry is waiting.
    pub has_urgent: bool,
    /// Until a claim may get one of the other deliveries.
    pub due_in: Option<Duration>,
    /// None of its deliveries is due earlier, but for leased ones, so a search may begin here.
    pub cursor: DateTime<Utc>,
    /// How long the statement had run when it got this far.
    pub search_time: Duration,
}

/// `cursors` has an element for each puller. Leaves out the webhooks that are unknown or archived.
/// Records that the others were pulled, unless that was recorded within `record_interval`.
pub async fn check_pulls(
    db: &impl Db,
    pullers: &[Puller],
    cursors: &[Option<DateTime<Utc>>],
    record_interval: Duration,
) -> Result<Vec<PullState>> {
    let statement = sql!(
        include_str!("check_pulls.sql"),
        org_ids = column(pullers, |puller| puller.org),
        webhook_ids = column(pullers, |puller| puller.webhook),
        key_ids = column(pullers, |puller| puller.key),
        cursors = cursors.to_vec(),
        record_seconds = record_interval.as_secs_f64(),
    );
    let read = |row: &Row| {
        let due_in: Option<f64> = row.try_get("due_in_seconds")?;
        Ok(PullState {
            webhook: row.try_get("webhook_id")?,
            is_pull: row.try_get("is_pull")?,
            is_key_valid: row.try_get("is_key_valid")?,
            has_urgent: row.try_get("has_urgent")?,
            due_in: due_in.map(|seconds| Duration::try_from_secs_f64(seconds).unwrap_or_default()),
            cursor: row.try_get("cursor")?,
            search_time: Duration::try_from_secs_f64(row.try_get("search_seconds")?)
                .unwrap_or_default(),
        })
    };
    db.rows(statement).await?.iter().map(read).collect()
}

/// Those of the attempts that have been recorded. Each is given as its delivery and its number.
pub async fn recorded_attempts(
    db: &impl Db,
    attempts: &[(DeliveryId, i32)],
) -> Result<Vec<(DeliveryId, i32)>> {
    let statement = sql!(
        "SELECT delivery_id, number FROM unnest(:delivery_ids, :numbers) AS wanted(delivery_id, number)
         WHERE (SELECT true FROM attempts a
                WHERE a.delivery_id = wanted.delivery_id AND a.number = wanted.number)",
        delivery_ids = column(attempts, |(delivery, _)| *delivery),
        numbers = column(attempts, |(_, number)| *number),
    );
    let read = |row: &Row| Ok((row.try_get("delivery_id")?, row.try_get("number")?));
    db.rows(statement).await?.iter().map(read).collect()
}
