//! The rule that gives a webhook's [`Health`]. It is SQL, so that a list across orgs can filter by it.

use cablegram_core::failure::Failure;
use cablegram_core::id::{AttemptId, EventId};
use cablegram_core::status::{DisabledReason, Health};
use chrono::{DateTime, Utc};
use const_format::formatcp;
use tokio_postgres::Row;

use crate::error::Result;

/// The length of `webhook_counters.recent_results`.
pub(crate) const RESULTS_KEPT: i32 = 20;
/// An older success no longer keeps a webhook from `failing`, nor an older failure from `healthy`.
pub(crate) const RECENT_MINUTES: i32 = 15;
pub const UNUSED_AFTER_DAYS: i32 = 30;

/// SQL, on a row `w` of `webhooks` and its row `c` of `webhook_counters`: a lateral join that adds
/// `h.health` and `h.results`.
pub(crate) const JOIN_HEALTH: &str = formatcp!(
    "CROSS JOIN LATERAL (
    SELECT results, CASE
        WHEN w.disabled_reason IS NOT NULL OR w.archived_at IS NOT NULL THEN 'disabled'
        WHEN results = '' THEN 'unused'
        WHEN results LIKE '%f' THEN CASE
            WHEN results LIKE '%s%' AND results NOT LIKE '%fff'
                 AND c.last_success_at > now() - interval '{RECENT_MINUTES} minutes'
            THEN 'degraded' ELSE 'failing' END
        -- One run of failures is over after five successes. Failures that come and go are not.
        WHEN c.last_failure_at > now() - interval '{RECENT_MINUTES} minutes'
             AND (right(results, 5) LIKE '%f%' OR results LIKE '%fs%f%') THEN 'degraded'
        WHEN c.last_success_at < now() - interval '{UNUSED_AFTER_DAYS} days' THEN 'unused'
        ELSE 'healthy' END AS health
    FROM (SELECT CASE
        -- Version 0.1.0 recorded the latest attempts, and its counters say this much.
        WHEN greatest(c.last_success_at, c.last_failure_at) > coalesce(c.results_until, '-infinity')
        THEN CASE WHEN c.last_success_at IS NULL THEN '' ELSE 's' END
             || repeat('f', least(c.consecutive_failures, {RESULTS_KEPT})::integer)
        ELSE coalesce(c.recent_results, '') END AS results OFFSET 0) recent
    OFFSET 0
    ) h"
);

/// SQL, on `c`: a lateral join that adds the latest failed attempt, for [`LastFailure::read`].
pub(crate) const JOIN_LAST_FAILURE: &str = "LEFT JOIN LATERAL (
    SELECT id AS failure_id, event_id AS failure_event_id, response_status AS failure_status,
           error_kind AS failure_kind, error AS failure_error
    FROM attempts WHERE webhook_id = c.webhook_id AND id = c.last_failure_id LIMIT 1
    ) f ON true";

/// SQL, with both joins: the columns for [`Condition::read`].
pub(crate) const COLUMNS: &str = "h.health, h.results, w.disabled_reason, f.*,
    CASE h.health
        WHEN 'disabled' THEN coalesce(w.disabled_at, w.archived_at, w.updated_at)
        WHEN 'failing' THEN coalesce(
            least(c.failing_since, c.failures_since), c.last_failure_at, w.created_at)
        WHEN 'degraded' THEN coalesce(c.troubled_since, c.last_failure_at, w.created_at)
        WHEN 'unused' THEN greatest(w.created_at, c.results_since, c.last_success_at)
        ELSE greatest(w.created_at, c.results_since, c.last_failure_at)
    END AS health_since";

/// A webhook's health, with what explains it.
#[derive(Clone, Debug)]
pub struct Condition {
    pub health: Health,
    pub since: DateTime<Utc>,
    /// Whether each of the latest attempts succeeded, oldest first.
    pub results: Vec<bool>,
    pub disabled_reason: Option<DisabledReason>,
    pub last_failure: Option<LastFailure>,
}

#[derive(Clone, Debug)]
pub struct LastFailure {
    pub attempt_id: AttemptId,
    pub event_id: EventId,
    pub cause: Failure,
}

impl Condition {
    pub(crate) fn read(row: &Row) -> Result<Self> {
        let results: &str = row.try_get("results")?;
        Ok(Self {
            health: row.try_get("health")?,
            since: row.try_get("health_since")?,
            results: results.chars().map(|letter| letter == 's').collect(),
            disabled_reason: row.try_get("disabled_reason")?,
            last_failure: LastFailure::read(row)?,
        })
    }
}

impl LastFailure {
    pub(crate) fn read(row: &Row) -> Result<Option<Self>> {
        let Some(attempt_id) = row.try_get("failure_id")? else { return Ok(None) };
        let cause = Failure::new(
            row.try_get("failure_status")?,
            row.try_get("failure_kind")?,
            row.try_get("failure_error")?,
        );
        Ok(Some(Self { attempt_id, event_id: row.try_get("failure_event_id")?, cause }))
    }
}
