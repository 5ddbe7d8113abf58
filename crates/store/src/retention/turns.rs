//! The orgs that wait to have history deleted. They take turns, one batch each, in an order that all
//! replicas share.

use cablegram_core::id::{EventId, OrgId};
use chrono::{DateTime, Utc};
use uuid::Uuid;

use crate::db::{Db, Transaction};
use crate::error::Result;
use crate::sql::{dynamic_sql, sql};

const ORGS_PER_SEARCH: i64 = 1000;

#[derive(Clone, Copy)]
pub enum Reason {
    Retention,
    Payloads,
    /// A trigger adds the turn when the org is marked.
    Erasure,
}

impl Reason {
    fn as_str(self) -> &'static str {
        match self {
            Self::Retention => "retention",
            Self::Payloads => "payloads",
            Self::Erasure => "erasure",
        }
    }
}

pub struct Turn {
    pub org: OrgId,
    reason: Reason,
    /// The last event that an earlier turn examined.
    pub(super) after: Option<EventId>,
}

/// Looks at the next orgs past `after`, and gives a turn to each that `needs_turn`, which is SQL on
/// the org `page.id` and `:cutoff_id`. Returns where to go on, or `None` after the last org.
pub(super) async fn give_turns(
    db: &impl Db,
    reason: Reason,
    needs_turn: &str,
    after: Option<OrgId>,
    cutoff: DateTime<Utc>,
) -> Result<Option<OrgId>> {
    let statement = dynamic_sql!(
        &format!(
            "WITH page AS (
                 SELECT id, erased_at FROM orgs WHERE id > :after_id ORDER BY id LIMIT :limit
             ), queued AS (
                 INSERT INTO deletion_turns (org_id, reason)
                 SELECT id, :reason FROM page WHERE erased_at IS NULL AND ({needs_turn})
                 ON CONFLICT DO NOTHING
             )
             SELECT id FROM page ORDER BY id OFFSET :limit - 1"
        ),
        reason = reason.as_str(),
        after_id = after.map_or(Uuid::nil(), OrgId::uuid),
        limit = ORGS_PER_SEARCH,
        cutoff_id = EventId::first_at(cutoff),
    )?;
    Ok(db.values("id", statement).await?.pop())
}

pub async fn any_waiting(db: &impl Db, reason: Reason) -> Result<bool> {
    let statement = sql!(
        "SELECT FROM deletion_turns WHERE reason = :reason ORDER BY visited_at LIMIT 1",
        reason = reason.as_str(),
    );
    Ok(db.optional(statement).await?.is_some())
}

/// The org that has waited longest, apart from `except`. It goes to the back at once, so one whose
/// batch keeps failing holds up no other.
pub async fn next_turn(db: &impl Db, reason: Reason, except: &[OrgId]) -> Result<Option<Turn>> {
    let statement = sql!(
        "UPDATE deletion_turns SET visited_at = now()
         WHERE reason = :reason AND org_id = (
             SELECT org_id FROM deletion_turns WHERE reason = :reason AND org_id <> ALL (:except)
             ORDER BY visited_at LIMIT 1 FOR UPDATE SKIP LOCKED)
         RETURNING org_id, after_event_id",
        reason = reason.as_str(),
        except = except,
    );
    let Some(row) = db.optional(statement).await? else { return Ok(None) };
    Ok(Some(Turn { org: row.try_get("org_id")?, reason, after: row.try_get("after_event_id")? }))
}

impl Turn {
    /// The org's next turn begins past `event`.
    pub(super) async fn advance(&self, tx: &Transaction, event: EventId) -> Result<()> {
        let statement = sql!(
            "UPDATE deletion_turns SET after_event_id = :event_id
             WHERE org_id = :org_id AND reason = :reason",
            org_id = self.org,
            reason = self.reason.as_str(),
            event_id = event,
        );
        tx.execute(statement).await.map(drop)
    }

    /// The org needs no further turn.
    pub(super) async fn finish(&self, tx: &Transaction) -> Result<()> {
        let statement = sql!(
            "DELETE FROM deletion_turns WHERE org_id = :org_id AND reason = :reason",
            org_id = self.org,
            reason = self.reason.as_str(),
        );
        tx.execute(statement).await.map(drop)
    }
}
