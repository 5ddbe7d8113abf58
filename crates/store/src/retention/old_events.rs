//! Deletes events that are past the retention period, with their deliveries and attempts.

use cablegram_core::id::{EventId, OrgId};
use chrono::{DateTime, Utc};

use super::batch::lock_events;
use super::turns::{Reason, Turn, give_turns};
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
    let has_old_event =
        "(SELECT id FROM events WHERE org_id = page.id ORDER BY id LIMIT 1) < :cutoff_id";
    give_turns(db, Reason::Retention, has_old_event, after, cutoff).await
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
