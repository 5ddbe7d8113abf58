//! Removes the content of an event or an attempt, and keeps the record of it.

use cablegram_core::id::{AttemptId, EventId, OrgId};

use crate::db::Db;
use crate::error::Result;
use crate::sql::sql;

/// False if there is no such event. Its open deliveries are cancelled as they fall due.
pub async fn event_data(db: &impl Db, org: OrgId, event: EventId) -> Result<bool> {
    let statement = sql!(
        "UPDATE events SET data = :data, expunged = true WHERE org_id = :org_id AND id = :id",
        data = b"{}".as_slice(),
        org_id = org,
        id = event,
    );
    Ok(db.execute(statement).await? > 0)
}

/// False if the event has no such attempt.
pub async fn response(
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
