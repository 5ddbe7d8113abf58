//! Removes the content of events and attempts, and keeps the record of them.

use cablegram_core::id::{AttemptId, EventId, OrgId};

use crate::db::Db;
use crate::error::Result;
use crate::sql::sql;

/// Replaces their data with `{}`. A claim then cancels any delivery of theirs.
pub async fn event_data(db: &impl Db, org: OrgId, events: &[EventId]) -> Result<()> {
    let statement = sql!(
        "UPDATE events SET data = :data, expunged = true
         WHERE org_id = :org_id AND id = ANY (:ids) AND expunged IS NULL",
        data = b"{}".as_slice(),
        org_id = org,
        ids = events,
    );
    db.execute(statement).await.map(drop)
}

/// Removes what receivers answered to the events, as that may echo their data.
pub async fn responses(db: &impl Db, org: OrgId, events: &[EventId]) -> Result<()> {
    let statement = sql!(
        "UPDATE attempts SET response_body = NULL, response_headers = NULL
         WHERE delivery_id = ANY (ARRAY(SELECT id FROM deliveries WHERE event_id = ANY (:event_ids)))
           AND org_id = :org_id AND (response_body <> '' OR response_headers IS NOT NULL)",
        org_id = org,
        event_ids = events,
    );
    db.execute(statement).await.map(drop)
}

/// False if the event has no such attempt.
pub async fn one_response(
    db: &impl Db,
    org: OrgId,
    event: EventId,
    attempt: AttemptId,
) -> Result<bool> {
    let statement = sql!(
        "UPDATE attempts SET response_body = 'EXPUNGED', response_headers = NULL
         WHERE org_id = :org_id AND id = :id
           AND delivery_id = ANY (ARRAY(SELECT id FROM deliveries WHERE event_id = :event_id))",
        org_id = org,
        id = attempt,
        event_id = event,
    );
    Ok(db.execute(statement).await? > 0)
}
