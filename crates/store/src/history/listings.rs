//! Lists events, deliveries and attempts in either direction. No index serves their conditions, so
//! callers read one window of ids at a time.

use cablegram_core::id::{AttemptId, EventId, OrgId, WebhookId};
use cablegram_core::status::DeliveryStatus;
use chrono::{DateTime, Utc};
use tokio_postgres::Row;
use uuid::Uuid;

use super::attempts::{self, Attempt};
use super::events::{self, Event};
use super::windows::first_id_in_index_order;
use crate::db::{Db, Store};
use crate::error::Result;
use crate::keyset::IdRange;
use crate::sql::dynamic_sql;

const EVENT_MATCHES: &str = "(cardinality(:event_types) = 0 OR e.event_type = ANY (:event_types))
    AND (:channel IS NULL OR :channel = ANY (e.channels))";

/// An empty field matches everything, here and in [`AttemptConditions`].
#[derive(Default)]
pub struct EventConditions {
    pub event_types: Vec<String>,
    pub channel: Option<String>,
}

/// Needs a webhook or an event.
#[derive(Default)]
pub struct AttemptConditions {
    pub id: Option<AttemptId>,
    pub webhook: Option<WebhookId>,
    pub event: Option<EventId>,
    pub of_event: EventConditions,
    pub succeeded: Option<bool>,
    /// 200 for any 2xx, and 0 for no response.
    pub status_class: Option<i32>,
}

/// The index that a listing walks.
#[derive(Clone, Copy)]
pub enum Source {
    Events(OrgId),
    Deliveries(WebhookId),
    Attempts(WebhookId),
}

pub struct ListedEvent {
    pub event: Event,
    pub data_size: usize,
}

pub struct ListedDelivery {
    pub id: Uuid,
    pub status: DeliveryStatus,
    pub next_attempt_at: Option<DateTime<Utc>>,
    pub event: ListedEvent,
}

pub struct ListedAttempt {
    pub attempt: Attempt,
    pub is_test: bool,
    /// The webhook's, as it is now.
    pub url: Option<String>,
    pub webhook_imported_id: Option<String>,
}

/// The last of the first `size` ids in `range`. `None` if it holds fewer.
pub async fn window_end(
    store: &Store,
    source: Source,
    range: IdRange,
    size: i64,
) -> Result<Option<Uuid>> {
    let (rows, owner) = match source {
        Source::Events(org) => ("events WHERE org_id", org.uuid()),
        Source::Deliveries(webhook) => ("deliveries WHERE webhook_id", webhook.uuid()),
        Source::Attempts(webhook) => ("attempts WHERE webhook_id", webhook.uuid()),
    };
    let statement = dynamic_sql!(
        &format!(
            "SELECT id FROM {rows} = :owner AND id > :after AND id < :before
             ORDER BY id {} OFFSET :size - 1 LIMIT 1",
            range.order.keyword()
        ),
        owner = owner,
        after = range.after,
        before = range.before,
        size = size,
    )?;
    first_id_in_index_order(store, statement).await
}

pub async fn events(
    db: &impl Db,
    org: OrgId,
    conditions: &EventConditions,
    range: IdRange,
    limit: i64,
) -> Result<Vec<ListedEvent>> {
    let statement = dynamic_sql!(
        &format!(
            "SELECT {}, length(e.data) AS data_size FROM events e
             WHERE e.org_id = :org_id AND e.id > :after AND e.id < :before AND {EVENT_MATCHES}
             ORDER BY e.id {} LIMIT :limit",
            events::COLUMNS,
            range.order.keyword()
        ),
        org_id = org,
        after = range.after,
        before = range.before,
        event_types = &conditions.event_types,
        channel = &conditions.channel,
        limit = limit,
    )?;
    db.rows(statement).await?.iter().map(read_event).collect()
}

/// Those of a webhook that have one of `statuses`.
pub async fn deliveries(
    db: &impl Db,
    (org, webhook): (OrgId, WebhookId),
    statuses: &[DeliveryStatus],
    conditions: &EventConditions,
    range: IdRange,
    limit: i64,
) -> Result<Vec<ListedDelivery>> {
    let statement = dynamic_sql!(
        &format!(
            "SELECT {}, length(e.data) AS data_size, d.id AS delivery_id, d.status, d.next_attempt_at
             FROM delivery_states d,
             LATERAL (SELECT * FROM events WHERE org_id = :org_id AND id = d.event_id LIMIT 1) e
             WHERE d.webhook_id = :webhook_id AND d.id > :after AND d.id < :before
               AND d.status = ANY (:statuses) AND {EVENT_MATCHES}
             ORDER BY d.id {} LIMIT :limit",
            events::COLUMNS,
            range.order.keyword()
        ),
        org_id = org,
        webhook_id = webhook,
        after = range.after,
        before = range.before,
        statuses = statuses,
        event_types = &conditions.event_types,
        channel = &conditions.channel,
        limit = limit,
    )?;
    let read = |row: &Row| {
        Ok(ListedDelivery {
            id: row.try_get("delivery_id")?,
            status: row.try_get("status")?,
            next_attempt_at: row.try_get("next_attempt_at")?,
            event: read_event(row)?,
        })
    };
    db.rows(statement).await?.iter().map(read).collect()
}

/// Without the skipped ones, for which nothing was sent.
pub async fn attempts(
    db: &impl Db,
    org: OrgId,
    conditions: &AttemptConditions,
    range: IdRange,
    limit: i64,
) -> Result<Vec<ListedAttempt>> {
    let statement = dynamic_sql!(
        &format!(
            "SELECT {}, e.is_test, w.url, w.imported_id
             FROM attempts a,
             LATERAL (SELECT * FROM events WHERE org_id = :org_id AND id = a.event_id LIMIT 1) e,
             LATERAL (SELECT url, imported_id FROM webhooks WHERE id = a.webhook_id LIMIT 1) w
             WHERE CASE WHEN :event_id IS NULL THEN a.webhook_id = :webhook_id
                        ELSE a.delivery_id = ANY (ARRAY(
                            SELECT id FROM deliveries WHERE event_id = :event_id
                              AND (webhook_id = :webhook_id) IS NOT FALSE)) END
               AND a.id > :after AND a.id < :before AND (:id IS NULL OR a.id = :id)
               AND a.status <> 'skipped' AND (:succeeded IS NULL OR a.succeeded = :succeeded)
               AND (:class IS NULL OR coalesce(a.response_status, 0) / 100 * 100 = :class)
               AND {EVENT_MATCHES}
             ORDER BY a.id {} LIMIT :limit",
            attempts::COLUMNS,
            range.order.keyword()
        ),
        org_id = org,
        id = conditions.id,
        webhook_id = conditions.webhook,
        event_id = conditions.event,
        after = range.after,
        before = range.before,
        succeeded = conditions.succeeded,
        class = conditions.status_class,
        event_types = &conditions.of_event.event_types,
        channel = &conditions.of_event.channel,
        limit = limit,
    )?;
    let read = |row: &Row| {
        Ok(ListedAttempt {
            attempt: attempts::read(row)?,
            is_test: row.try_get("is_test")?,
            url: row.try_get("url")?,
            webhook_imported_id: row.try_get("imported_id")?,
        })
    };
    db.rows(statement).await?.iter().map(read).collect()
}

fn read_event(row: &Row) -> Result<ListedEvent> {
    let data_size = row.try_get::<_, i32>("data_size")? as usize;
    Ok(ListedEvent { event: events::read(row)?, data_size })
}
