//! Deliveries across events and webhooks, each with what is needed to show it by itself.

use cablegram_core::id::{DeliveryId, EventId, OrgId, WebhookId};
use cablegram_core::status::DeliveryStatus;
use chrono::{DateTime, Utc};

use super::attempts::{self, Attempt};
use super::deliveries::{self, Delivery};
use crate::{Db, Result};

pub struct Summary {
    pub delivery: Delivery,
    pub event_type: String,
    /// Whether the event was aimed at this webhook alone, as a test is.
    pub is_direct: bool,
    pub is_test: bool,
    pub deliver_at: Option<DateTime<Utc>>,
    /// First to last.
    pub attempts: Vec<Attempt>,
}

impl Summary {
    /// The attempt that accounts for the status: the one that succeeded, or else the latest.
    pub fn deciding_attempt(&self) -> Option<&Attempt> {
        self.attempts.iter().find(|attempt| attempt.succeeded).or(self.attempts.last())
    }

    pub fn was_pulled(&self) -> bool {
        self.attempts.iter().any(|attempt| attempt.succeeded && attempt.pulled)
    }
}

/// Which deliveries to list. What is left out matches all.
#[derive(Default)]
pub struct Selection {
    pub id: Option<DeliveryId>,
    pub event: Option<EventId>,
    pub webhook: Option<WebhookId>,
    /// The webhook that a fan-out reached, which leaves out tests and direct sends.
    pub subscriber: Option<WebhookId>,
    pub statuses: Vec<DeliveryStatus>,
    /// Of those that succeeded, only the ones that were, or were not, pulled.
    pub pulled: Option<bool>,
}

/// Newest first.
pub async fn list(
    db: &impl Db,
    org: OrgId,
    selection: &Selection,
    before: Option<DeliveryId>,
    limit: i64,
) -> Result<Vec<Summary>> {
    let Selection { id, event, webhook, subscriber, statuses, pulled } = selection;
    let wanted = DeliveryStatus::ALL.iter().filter(|status| statuses.contains(status));
    let mut branches: Vec<_> = wanted.map(|status| newest(&having(*status, *pulled))).collect();
    if branches.is_empty() {
        branches.push(newest("true"));
    }
    let sql =
        format!("SELECT * FROM ({}) found ORDER BY id DESC LIMIT $7", branches.join(" UNION ALL "));
    let rows = db.rows(&sql, &[&org, id, event, webhook, subscriber, &before, &limit]).await?;

    let found = rows.iter().map(deliveries::read).collect::<Result<Vec<_>>>()?;
    let ids: Vec<_> = found.iter().map(|delivery| delivery.id).collect();
    let mut attempts = attempts::of_deliveries(db, org, &ids).await?;
    let summarize = |(delivery, row): (Delivery, tokio_postgres::Row)| {
        // One recorded between the two queries would contradict the delivery's status.
        let is_own = |attempt: &mut Attempt| {
            attempt.delivery_id == delivery.id && attempt.number <= delivery.attempt_count
        };
        Ok(Summary {
            attempts: attempts.extract_if(.., is_own).collect(),
            event_type: row.try_get("event_type")?,
            is_direct: row.try_get("is_direct")?,
            is_test: row.try_get("is_test")?,
            deliver_at: row.try_get("deliver_at")?,
            delivery,
        })
    };
    found.into_iter().zip(rows).map(summarize).collect()
}

fn newest(condition: &str) -> String {
    format!(
        "(SELECT d.id, d.webhook_id, d.event_id, d.status, d.attempt_count, d.next_attempt_at,
                 e.event_type, e.is_test, e.deliver_at, e.target_webhook_id IS NOT NULL AS is_direct
          FROM delivery_states d,
          LATERAL (SELECT * FROM events WHERE org_id = $1 AND id = d.event_id LIMIT 1) e
          WHERE d.org_id = $1 AND {condition}
            AND ($2 IS NULL OR d.id = $2)
            AND ($3 IS NULL OR d.event_id = $3)
            AND ($4 IS NULL OR d.webhook_id = $4)
            AND ($5 IS NULL OR d.webhook_id = $5 AND e.target_webhook_id IS NULL)
            AND ($6 IS NULL OR d.id < $6)
          ORDER BY d.id DESC LIMIT $7)"
    )
}

/// A status is computed, so each is first narrowed down by something that spares reading history.
fn having(status: DeliveryStatus, pulled: Option<bool>) -> String {
    const WAS_PULLED: &str = "EXISTS (SELECT FROM attempts a
        WHERE a.org_id = $1 AND a.delivery_id = d.id AND a.pulled AND a.succeeded)";
    let in_queue = |condition| {
        format!(
            "d.id IN (SELECT delivery_id FROM queue
                      WHERE org_id = $1 AND ($4 IS NULL OR webhook_id = $4) AND {condition})"
        )
    };
    let narrowing = match (status, pulled) {
        (DeliveryStatus::Queued, _) => in_queue("attempt_count = 0"),
        (DeliveryStatus::Sending, _) => in_queue("lease_until > now()"),
        (DeliveryStatus::Retrying, _) => in_queue("attempt_count > 0"),
        (DeliveryStatus::Succeeded, None) => "true".to_owned(),
        (DeliveryStatus::Succeeded, Some(true)) => WAS_PULLED.to_owned(),
        (DeliveryStatus::Succeeded, Some(false)) => format!("NOT {WAS_PULLED}"),
        (ending, _) => format!("d.ended_as = '{ending}'"),
    };
    // `coalesce` is for the planner, as in the search of events.
    format!("{narrowing} AND coalesce(d.status = '{status}', false)")
}
