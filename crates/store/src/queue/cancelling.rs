//! Tracks the webhooks that were disabled or archived and still have deliveries to be cancelled.

use std::time::Duration;

use cablegram_core::id::OrgId;
use const_format::str_replace;

use crate::db::Db;
use crate::error::Result;
use crate::sql::sql;

/// SQL, on a row `q` of `queue` and its webhook `w`: the delivery is cancelled. That is one of an
/// earlier epoch, unless its event is scheduled for a time when the webhook is, or may yet be,
/// enabled again. Until its first retry, `due_at` gives that time without a look-up.
pub(crate) const IS_CANCELLED: &str = "(
    q.epoch < w.epoch AND (
        w.archived_at IS NULL
        AND CASE WHEN q.step = 0 THEN q.due_at
                 ELSE (SELECT deliver_at FROM events WHERE org_id = q.org_id AND id = q.event_id) END
            > CASE WHEN w.disabled_reason IS NULL THEN w.resumed_at ELSE now() END
    ) IS NOT TRUE)";

/// Whether any webhook may have cancelled deliveries in the queue.
pub async fn any_cancelling(db: &impl Db) -> Result<bool> {
    let statement = sql!(
        "SELECT (SELECT true FROM webhooks WHERE cancelling ORDER BY id LIMIT 1) IS NOT NULL
             OR (SELECT min(cancel_at) <= now() FROM webhooks) IS TRUE
             AS found"
    );
    Ok(db.one(statement).await?.try_get("found")?)
}

/// Sets the `cancelling` flag again where a scheduled event fell due while its webhook was disabled.
pub async fn resume_cancelling(db: &impl Db) -> Result<()> {
    let statement = sql!(
        "UPDATE webhooks SET cancelling = true, cancel_at = NULL
         WHERE id = ANY (ARRAY(
             SELECT id FROM webhooks WHERE cancel_at <= now() AND NOT cancelling
             ORDER BY cancel_at LIMIT 1000 FOR NO KEY UPDATE SKIP LOCKED))"
    );
    db.execute(statement).await.map(drop)
}

/// The next orgs, by id, that may have cancelled deliveries in the queue. One that is being erased
/// needs no record of them.
pub async fn cancelling_orgs(db: &impl Db, after: Option<OrgId>, limit: i64) -> Result<Vec<OrgId>> {
    // OFFSET 0 keeps the planner on the index `webhooks_cancelling`.
    let statement = sql!(
        "SELECT org_id FROM (
             SELECT DISTINCT org_id FROM (SELECT org_id FROM webhooks WHERE cancelling OFFSET 0) w
             WHERE :after IS NULL OR org_id > :after ORDER BY org_id OFFSET 0
         ) found
         WHERE (SELECT erased_at IS NULL FROM orgs WHERE id = org_id)
         ORDER BY org_id LIMIT :limit",
        after = after,
        limit = limit,
    );
    db.values("org_id", statement).await
}

/// Clears the `cancelling` flag of the org's webhooks that have no cancelled delivery left in the
/// queue, and were last changed over `grace_period` ago. Until then, a publish that began before the
/// change may still commit one.
pub async fn finish_cancelling(db: &impl Db, org: OrgId, grace_period: Duration) -> Result<()> {
    let statement = sql!(
        str_replace!(include_str!("finish_cancelling.sql"), "{is_cancelled}", IS_CANCELLED),
        org_id = org,
        grace_seconds = grace_period.as_secs_f64(),
    );
    db.execute(statement).await.map(drop)
}
