//! Takes an event's open deliveries away from the dispatchers, when it is cancelled or erased.

use std::time::Duration;

use cablegram_core::attempt::Claim;
use cablegram_core::id::{EventId, OrgId};

use super::row::read_claim;
use crate::db::{Db, Transaction};
use crate::error::Result;
use crate::history::erasing;
use crate::sql::sql;

/// Long enough to record the deliveries as cancelled.
const LEASE: Duration = Duration::from_secs(10);

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Withdrawal {
    Cancel,
    Erase,
}

#[derive(Default)]
pub struct Withdrawn {
    /// For the caller to record as skipped, once it has committed.
    pub claims: Vec<Claim>,
    /// How many deliveries someone else holds. Each ends with its attempt.
    pub in_flight: usize,
}

/// `None` if there is no such event. Fails with `LockTimeout` if one of its deliveries is being
/// claimed or recorded at this moment.
pub async fn withdraw(
    tx: &Transaction,
    org: OrgId,
    event: EventId,
    how: Withdrawal,
) -> Result<Option<Withdrawn>> {
    let mark_event = sql!(
        // One that is erased before its time never happens either, so the portal goes on hiding it.
        "UPDATE events
         SET cancelled_at = coalesce(cancelled_at, CASE WHEN :cancels OR deliver_at > now() THEN now() END)
         WHERE org_id = :org_id AND id = :id",
        cancels = how == Withdrawal::Cancel,
        org_id = org,
        id = event,
    );
    if tx.execute(mark_event).await? == 0 {
        return Ok(None);
    }
    let lease_token: i64 = rand::random();
    let mark_deliveries = sql!(
        include_str!("withdraw_deliveries.sql"),
        event_id = event,
        withdrawn_as = if how == Withdrawal::Erase { "erased" } else { "cancelled" },
        lease_token = lease_token,
        lease_seconds = LEASE.as_secs_f64(),
    );
    let mut withdrawn = Withdrawn::default();
    for row in tx.rows(mark_deliveries).await? {
        match row.try_get("is_ours")? {
            true => withdrawn.claims.push(read_claim(&row, lease_token)?),
            false => withdrawn.in_flight += 1,
        }
    }
    // After the marks: an attempt is either recorded by now, or will find its delivery marked.
    if how == Withdrawal::Erase {
        erasing::event_data(tx, org, &[event]).await?;
        erasing::responses(tx, org, &[event]).await?;
    }
    Ok(Some(withdrawn))
}

/// How many of the event's deliveries a dispatcher holds.
pub async fn count_being_sent(db: &impl Db, event: EventId) -> Result<i64> {
    let statement = sql!(
        "SELECT count(*) AS count FROM deliveries d
         WHERE event_id = :event_id
           AND (SELECT lease_until > now() FROM queue WHERE delivery_id = d.id)
           AND (SELECT url IS NOT NULL FROM webhooks WHERE id = d.webhook_id)",
        event_id = event,
    );
    Ok(db.one(statement).await?.try_get("count")?)
}
