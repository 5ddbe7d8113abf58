//! Searches events, with keyset pagination.

use cablegram_core::id::{OrgId, WebhookId};
use cablegram_core::status::DeliveryStatus;
use const_format::formatcp;
use uuid::Uuid;

use super::deliveries::MAY_HAVE_SUCCEEDED;
use super::events::{self, COLUMNS, Event, IS_HELD_BACK};
use crate::db::Db;
use crate::error::Result;
use crate::sql::{dynamic_sql, sql};

/// The most types that a wildcard is tried against.
pub const MAX_TYPES: i64 = 10_000;

/// The planner sees a single type as an equality, which keeps its index in order.
const MATCHES: &str = formatcp!(
    "(:event_types IS NULL OR CASE WHEN cardinality(:event_types) = 1
                                   THEN e.event_type = (:event_types)[1]
                                   ELSE e.event_type = ANY (:event_types) END)
     AND (:resource_type IS NULL OR e.resource_type = :resource_type)
     AND (:resource_id IS NULL OR e.resource_id = :resource_id)
     AND NOT (:hides_held_back AND {IS_HELD_BACK})"
);

/// What to look for. `None` matches everything.
#[derive(Clone, Copy, Default)]
pub struct EventSearch<'a> {
    pub event_types: Option<&'a [String]>,
    pub resource_type: Option<&'a str>,
    pub resource_id: Option<&'a str>,
    pub webhook: Option<WebhookId>,
    /// It has a delivery in one of these.
    pub statuses: &'a [DeliveryStatus],
    /// It has no delivery.
    pub is_unsent: bool,
    pub hides_held_back: bool,
    /// Bounds on the event's id.
    pub accepted: (Uuid, Uuid),
    /// Bounds on the position: see [`search`].
    pub from: Uuid,
    pub before: Uuid,
}

impl EventSearch<'_> {
    /// Whether a position is a delivery's id, and not an event's. A recovery may create a delivery long
    /// after its event, so the latest time of acceptance bounds nothing there. Where many deliveries
    /// match, it is then quicker to go through the events.
    pub fn is_by_delivery(&self) -> bool {
        let is_common =
            self.statuses.is_empty() || self.statuses.contains(&DeliveryStatus::Succeeded);
        self.tests_deliveries() && !(is_common && self.accepted.1 != Uuid::max())
    }

    pub fn tests_deliveries(&self) -> bool {
        self.webhook.is_some() || !self.statuses.is_empty()
    }
}

pub struct SearchHit {
    pub event: Event,
    /// The cursor for the events after this one, to pass as `before`.
    pub position: Uuid,
}

/// The types in the org's history that match `pattern`, in which `*` stands for any text. `None` if
/// more than [`MAX_TYPES`] begin as it does.
pub async fn types_matching(
    db: &impl Db,
    org: OrgId,
    pattern: &str,
) -> Result<Option<Vec<String>>> {
    let like =
        pattern.replace('\\', r"\\").replace('%', r"\%").replace('_', r"\_").replace('*', "%");
    // A loose index scan, at one index probe for each type.
    let statement = sql!(
        "WITH RECURSIVE types AS (
             SELECT (SELECT event_type FROM events WHERE org_id = :org_id AND event_type >= :prefix
                     ORDER BY event_type LIMIT 1) AS name
             UNION ALL
             SELECT (SELECT event_type FROM events WHERE org_id = :org_id AND event_type > name
                     ORDER BY event_type LIMIT 1)
             FROM types WHERE starts_with(name, :prefix)
         )
         SELECT CASE WHEN name LIKE :like THEN name END AS name FROM types
         WHERE starts_with(name, :prefix) LIMIT :limit",
        org_id = org,
        prefix = pattern.split('*').next().unwrap_or_default(),
        like = like,
        limit = MAX_TYPES + 1,
    );
    let names: Vec<Option<String>> = db.values("name", statement).await?;
    Ok((names.len() as i64 <= MAX_TYPES).then(|| names.into_iter().flatten().collect()))
}

/// Newest first. A search [by delivery](EventSearch::is_by_delivery) sorts by when
/// the delivery was created. That is when the event was accepted, unless a recovery created it.
pub async fn search(
    db: &impl Db,
    org: OrgId,
    search: &EventSearch<'_>,
    limit: i64,
) -> Result<Vec<SearchHit>> {
    let EventSearch { event_types, resource_type, resource_id, webhook, statuses, .. } = *search;
    let statement = match (webhook, statuses, event_types, resource_type.or(resource_id)) {
        (None, [], Some(types), None) if !search.is_unsent => sql!(
            // The newest of each type, merged. Only the index by type has this order, so the
            // planner cannot look for a rare type among all events.
            formatcp!(
                "SELECT {COLUMNS}, e.id AS position
                 FROM (SELECT newest.id FROM unnest(:event_types) AS given(name), LATERAL (
                           SELECT id FROM events e
                           WHERE org_id = :org_id AND event_type >= name
                             AND (event_type, id) < (name, :before)
                             AND NOT (:hides_held_back AND {IS_HELD_BACK})
                           ORDER BY event_type DESC, id DESC LIMIT :limit) newest
                       ORDER BY id DESC LIMIT :limit) found,
                 LATERAL (SELECT * FROM events WHERE org_id = :org_id AND id = found.id LIMIT 1) e
                 WHERE found.id >= :from ORDER BY found.id DESC"
            ),
            org_id = org,
            from = search.from,
            before = search.before,
            event_types = types,
            hides_held_back = search.hides_held_back,
            limit = limit,
        ),
        _ if !search.is_by_delivery() => sql!(
            formatcp!(
                "SELECT {COLUMNS}, e.id AS position FROM events e
                 WHERE e.org_id = :org_id AND e.id >= :from AND e.id < :before AND {MATCHES}
                   AND (NOT :is_unsent
                        OR coalesce((SELECT false FROM deliveries WHERE event_id = e.id LIMIT 1), true))
                   AND (NOT :tests_deliveries OR coalesce((
                        SELECT true FROM delivery_states d
                        -- IS TRUE keeps the planner on the index by event.
                        WHERE d.event_id = e.id AND (
                            (:webhook_id IS NULL OR d.webhook_id = :webhook_id)
                            AND (cardinality(:statuses) = 0 OR d.status = ANY (:statuses))) IS TRUE
                        LIMIT 1), false))
                 ORDER BY e.id DESC LIMIT :limit"
            ),
            tests_deliveries = search.tests_deliveries(),
            webhook_id = webhook,
            statuses = statuses,
            is_unsent = search.is_unsent,
            org_id = org,
            from = search.from,
            before = search.before,
            event_types = event_types,
            resource_type = resource_type,
            resource_id = resource_id,
            hides_held_back = search.hides_held_back,
            limit = limit,
        ),
        _ => dynamic_sql!(
            &search_by_delivery(statuses),
            is_bounded = search.accepted != (Uuid::nil(), Uuid::max()),
            first_event_id = search.accepted.0,
            before_event_id = search.accepted.1,
            org_id = org,
            from = search.from,
            before = search.before,
            event_types = event_types,
            resource_type = resource_type,
            resource_id = resource_id,
            hides_held_back = search.hides_held_back,
            webhook_id = webhook,
            statuses = statuses,
            limit = limit,
        )?,
    };
    let read =
        |row| Ok(SearchHit { event: events::read(&row)?, position: row.try_get("position")? });
    db.rows(statement).await?.into_iter().map(read).collect()
}

/// One subquery for each status, so that each can use its own index.
fn search_by_delivery(statuses: &[DeliveryStatus]) -> String {
    if statuses.is_empty() {
        return newest_by_delivery(None);
    }
    let branches = statuses.iter().map(|status| format!("({})", newest_by_delivery(Some(*status))));
    format!(
        "SELECT * FROM ({}) found ORDER BY position DESC LIMIT :limit",
        Vec::from_iter(branches).join(" UNION ALL ")
    )
}

fn newest_by_delivery(status: Option<DeliveryStatus>) -> String {
    // A status is computed, so a rare one is first narrowed down by something that is indexed.
    let indexed_condition = match status {
        None => "true".to_owned(),
        Some(DeliveryStatus::Succeeded) => MAY_HAVE_SUCCEEDED.to_owned(),
        // The queue is indexed by webhook, not by org.
        Some(status) if status.is_open() => "d.id IN (
            SELECT delivery_id FROM queue
            WHERE webhook_id = ANY (ARRAY(SELECT id FROM webhooks WHERE org_id = :org_id))
              AND org_id = :org_id)"
            .to_owned(),
        Some(ending) => format!("d.ended_as = '{ending}'"),
    };
    let has_status =
        status.map_or("true".to_owned(), |it| format!("coalesce(d.status = '{it}', false)"));
    // An event with several deliveries that match is listed at the last of them. Without `coalesce`
    // the planner expects too few matches to fill a page, and reads and sorts every candidate.
    format!(
        "SELECT {COLUMNS}, d.id AS position
         FROM delivery_states d JOIN events e ON e.org_id = :org_id AND e.id = d.event_id
         WHERE d.org_id = :org_id AND d.id >= :from AND d.id < :before AND {indexed_condition}
           AND (NOT :is_bounded
                OR coalesce(d.event_id >= :first_event_id AND d.event_id < :before_event_id, false))
           AND {MATCHES}
           AND (:webhook_id IS NULL OR d.webhook_id = :webhook_id)
           AND {has_status}
           AND (:webhook_id IS NOT NULL OR coalesce((
                   SELECT false FROM delivery_states later
                   WHERE later.event_id = d.event_id AND later.id > d.id
                     AND later.status = ANY (:statuses) LIMIT 1), true))
         ORDER BY d.id DESC LIMIT :limit"
    )
}
