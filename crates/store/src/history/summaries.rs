//! Deliveries across events and webhooks, each with its event's details and its attempts.

use cablegram_core::id::{DeliveryId, EventId, OrgId, WebhookId};
use cablegram_core::status::DeliveryStatus;
use chrono::{DateTime, Utc};

use super::attempts::{self, Attempt};
use super::deliveries::{self, Delivery, MAY_HAVE_SUCCEEDED};
use crate::db::Db;
use crate::error::Result;
use crate::sql::dynamic_sql;
use crate::webhooks::DeliveryMode;

pub struct DeliverySummary {
    pub delivery: Delivery,
    pub event_type: String,
    /// Whether the event was aimed at this webhook alone, as a test is.
    pub is_direct: bool,
    pub is_test: bool,
    pub deliver_at: Option<DateTime<Utc>>,
    /// First to last.
    pub attempts: Vec<Attempt>,
}

impl DeliverySummary {
    /// The attempt that explains the status: the one that succeeded, or else the latest.
    pub fn deciding_attempt(&self) -> Option<&Attempt> {
        self.attempts.iter().find(|attempt| attempt.succeeded).or(self.attempts.last())
    }

    /// `Pull` if the receiver pulled it and acknowledged it as a success.
    pub fn mode(&self) -> DeliveryMode {
        let was_pulled = self.attempts.iter().any(|attempt| attempt.succeeded && attempt.pulled);
        if was_pulled { DeliveryMode::Pull } else { DeliveryMode::Push }
    }
}

/// Which deliveries to list. An empty field matches everything.
#[derive(Clone, Default)]
pub struct DeliveryFilter {
    /// The lowest id.
    pub from: Option<DeliveryId>,
    pub id: Option<DeliveryId>,
    pub event: Option<EventId>,
    pub webhook: Option<WebhookId>,
    /// Like `webhook`, but leaves out tests and events that were sent to it directly.
    pub subscriber: Option<WebhookId>,
    pub statuses: Vec<DeliveryStatus>,
    /// Of those that succeeded, only the ones that did so in this mode.
    pub mode: Option<DeliveryMode>,
}

/// Newest first.
pub async fn list(
    db: &impl Db,
    org: OrgId,
    filter: &DeliveryFilter,
    before: Option<DeliveryId>,
    limit: i64,
) -> Result<Vec<DeliverySummary>> {
    // One subquery for each status, so that each can use its own index.
    let statuses = DeliveryStatus::ALL.iter().filter(|status| filter.statuses.contains(status));
    let mut branches: Vec<_> =
        statuses.map(|status| newest_matching(&status_condition(*status, filter.mode))).collect();
    if branches.is_empty() {
        branches.push(newest_matching("true"));
    }
    let union = branches.join(" UNION ALL ");
    let statement = dynamic_sql!(
        &format!("SELECT * FROM ({union}) found ORDER BY id DESC LIMIT :limit"),
        org_id = org,
        delivery_id = filter.id,
        event_id = filter.event,
        webhook_id = filter.webhook,
        subscriber_id = filter.subscriber,
        from = filter.from,
        before = before,
        limit = limit,
    )?;
    let rows = db.rows(statement).await?;

    let found = rows.iter().map(deliveries::read).collect::<Result<Vec<_>>>()?;
    let ids: Vec<_> = found.iter().map(|delivery| delivery.id).collect();
    let mut attempts = attempts::of_deliveries(db, org, &ids).await?;
    let summarize = |(delivery, row): (Delivery, tokio_postgres::Row)| {
        // An attempt recorded between the two queries would contradict the delivery's status.
        let is_own = |attempt: &mut Attempt| {
            attempt.delivery_id == delivery.id && attempt.number <= delivery.attempt_count
        };
        Ok(DeliverySummary {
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

fn newest_matching(condition: &str) -> String {
    format!(
        "(SELECT d.id, d.webhook_id, d.event_id, d.status, d.attempt_count, d.next_attempt_at,
                 e.event_type, e.is_test, e.deliver_at, e.target_webhook_id IS NOT NULL AS is_direct
          FROM delivery_states d,
          LATERAL (SELECT * FROM events WHERE org_id = :org_id AND id = d.event_id LIMIT 1) e
          WHERE d.org_id = :org_id AND {condition}
            AND (:delivery_id IS NULL OR d.id = :delivery_id)
            AND (:event_id IS NULL OR d.event_id = :event_id)
            AND (:webhook_id IS NULL OR d.webhook_id = :webhook_id)
            AND (:subscriber_id IS NULL
                 OR d.webhook_id = :subscriber_id AND e.target_webhook_id IS NULL)
            AND (:from IS NULL OR d.id >= :from) AND (:before IS NULL OR d.id < :before)
          ORDER BY d.id DESC LIMIT :limit)"
    )
}

/// A status is computed, so each is first narrowed down by a condition that avoids a full scan.
fn status_condition(status: DeliveryStatus, mode: Option<DeliveryMode>) -> String {
    const WAS_PULLED: &str = "EXISTS (SELECT FROM attempts a
        WHERE a.org_id = :org_id AND a.delivery_id = d.id AND a.pulled AND a.succeeded)";
    let in_queue = |condition| {
        format!(
            "d.id IN (SELECT delivery_id FROM queue
                      WHERE org_id = :org_id AND (:webhook_id IS NULL OR webhook_id = :webhook_id)
                        AND webhook_id = ANY (ARRAY(SELECT id FROM webhooks WHERE org_id = :org_id))
                        AND {condition})"
        )
    };
    let indexed_condition = match (status, mode) {
        (DeliveryStatus::Queued, _) => in_queue("attempt_count = 0"),
        (DeliveryStatus::Sending, _) => in_queue("lease_until > now()"),
        (DeliveryStatus::Retrying, _) => in_queue("attempt_count > 0"),
        (DeliveryStatus::Succeeded, None) => MAY_HAVE_SUCCEEDED.to_owned(),
        (DeliveryStatus::Succeeded, Some(DeliveryMode::Pull)) => WAS_PULLED.to_owned(),
        (DeliveryStatus::Succeeded, Some(DeliveryMode::Push)) => {
            format!("{MAY_HAVE_SUCCEEDED} AND NOT {WAS_PULLED}")
        }
        (ending, _) => format!("d.ended_as = '{ending}'"),
    };
    // `coalesce` raises the planner's estimate of matches, as in `event_search::newest_by_delivery`.
    format!("{indexed_condition} AND coalesce(d.status = '{status}', false)")
}
