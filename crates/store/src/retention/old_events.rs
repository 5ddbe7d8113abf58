//! Deletes events that are past the retention period, with their deliveries and attempts.

use cablegram_core::id::{EventId, OrgId};
use chrono::{DateTime, Utc};
use uuid::Uuid;

use super::batch::{ORGS_PER_SEARCH, lock_events};
use super::turns::Turn;
use crate::db::{Db, Transaction};
use crate::error::Result;
use crate::sql::sql;

/// Looks at the next orgs past `after`, and gives a turn to each that has an event accepted before
/// `cutoff`. Returns where to go on, or `None` after the last org.
pub async fn find_old_events(
    db: &impl Db,
    after: Option<OrgId>,
    cutoff: DateTime<Utc>,
) -> Result<Option<OrgId>> {
    let statement = sql!(
        "WITH page AS (
             SELECT id, erased_at FROM orgs WHERE id > :after_id ORDER BY id LIMIT :limit
         ), queued AS (
             INSERT INTO deletion_turns (org_id, reason)
             SELECT id, 'retention' FROM page
             WHERE erased_at IS NULL
               AND (SELECT id FROM events WHERE org_id = page.id ORDER BY id LIMIT 1) < :cutoff_id
             ON CONFLICT DO NOTHING
         )
         SELECT id FROM page ORDER BY id OFFSET :limit - 1",
        after_id = after.map_or(Uuid::nil(), OrgId::uuid),
        limit = ORGS_PER_SEARCH,
        cutoff_id = EventId::first_at(cutoff),
    );
    Ok(db.values("id", statement).await?.pop())
}

/// Examines the org's next batch of old events, and deletes each that has no open delivery and no
/// attempt since `cutoff`. True if there was one.
pub async fn delete_old_events(
    tx: &Transaction,
    turn: &Turn,
    cutoff: DateTime<Utc>,
) -> Result<bool> {
    let batch = lock_events(tx, turn.org, turn.after, EventId::first_at(cutoff)).await?;
    let delete = sql!(
        include_str!("delete_old_events.sql"),
        org_id = turn.org,
        event_ids = &batch.ids,
        cutoff = cutoff,
    );
    let deleted_any = tx.one(delete).await?.try_get("deleted_any")?;
    match batch.ids.last().filter(|_| batch.is_full) {
        Some(last) => turn.advance(tx, *last).await?,
        None => turn.finish(tx).await?,
    }
    Ok(deleted_any)
}
