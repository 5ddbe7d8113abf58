//! Claims deliveries, to send them or to cancel them.

use std::{collections::HashMap, sync::Arc, time::Duration};

use cablegram_core::{
    attempt::Claim,
    envelope::Envelope,
    event::RESERVED_PREFIX,
    id::{DeliveryId, EventId, OrgId, WebhookId},
};
use chrono::{DateTime, Utc};
use tokio_postgres::Row;

use super::request::{ClaimOptions, ClaimRequest, Selection};
use super::row::{read_claim, read_first_claim, read_seconds};
use crate::db::Db;
use crate::error::Result;
use crate::queue::IS_CANCELLED;
use crate::sql::{call, column, sql};
use crate::webhooks::DeliveryMode;

pub struct Claimed {
    pub claim: Claim,
    /// Shared by the deliveries of one event.
    pub event: Arc<ClaimedEvent>,
    /// The webhook was disabled or archived after the delivery was queued, or the event was
    /// cancelled or erased: record a skipped attempt, and send nothing.
    pub is_cancelled: bool,
    /// The webhook's revision at the time of the claim.
    pub revision: i64,
    /// How long to wait before sending, to keep to a rate limit.
    pub delay: Duration,
    /// `None` if it has only a test or a manual retry to come.
    pub due_at: Option<DateTime<Utc>>,
    /// How long the delivery had been due.
    pub lag: Duration,
}

pub struct ClaimedEvent {
    pub envelope: Envelope,
    pub trace_parent: Option<String>,
    is_withdrawn: bool,
}

/// Leases as much of `requests` as it can, and returns it oldest event first. Skips deliveries that
/// are leased already, or have ended.
pub async fn claim(
    db: &impl Db,
    requests: &[ClaimRequest],
    options: &ClaimOptions,
) -> Result<Vec<Claimed>> {
    let requested = RequestedIds::of(requests);
    let lease_token: i64 = rand::random();
    let statement = call!(
        "SELECT * FROM claim_deliveries(...)",
        lease_token = lease_token,
        lease_ms = options.lease_for.as_millis() as i64,
        max_bytes = options.max_bytes as i64,
        max_payload_bytes = options.max_payload_bytes.map(|bytes| bytes as i32),
        for_pull_webhooks = options.mode == DeliveryMode::Pull,
        requested_ids = requested.ids,
        request_webhook_ids = column(requests, |request| request.webhook_id),
        request_first_indexes = requested.first_indexes,
        request_last_indexes = requested.last_indexes,
        request_due_limits = column(requests, |request| match request.scheduled {
            Selection::ById(_) => 0,
            Selection::OldestDue(_) | Selection::Probe => request.scheduled.count() as i32,
        }),
        request_urgent_limits = column(requests, |request| request.max_urgent as i32),
        request_due_froms = column(requests, |request| request.due_from),
        request_probe_flags = column(requests, |it| matches!(it.scheduled, Selection::Probe)),
    );
    read_claimed(db.rows(statement).await?, |row| {
        Ok(Leased {
            claim: read_claim(row, lease_token)?,
            is_cancelled: row.try_get("is_cancelled")?,
            revision: row.try_get("revision")?,
            delay: read_seconds(row, "delay_seconds")?,
        })
    })
}

/// A cheaper [`claim`] for deliveries that were just published. It may leave out any of them, as
/// `claim_new_deliveries.sql` says. `revisions` has the caller's revision of each of their webhooks.
pub async fn claim_new(
    db: &impl Db,
    ids: &[DeliveryId],
    revisions: &HashMap<WebhookId, i64>,
    options: &ClaimOptions,
) -> Result<Vec<Claimed>> {
    // With none above an equal share, the sizes need no adding up.
    let share = options.max_bytes / ids.len().max(1);
    let max_payload_bytes = options.max_payload_bytes.map_or(share, |limit| limit.min(share));
    let lease_token: i64 = rand::random();
    let statement = call!(
        "SELECT * FROM claim_new_deliveries(...)",
        lease_token = lease_token,
        lease_ms = options.lease_for.as_millis() as i64,
        max_payload_bytes = i32::try_from(max_payload_bytes).unwrap_or(i32::MAX),
        requested_ids = ids,
        webhook_ids = Vec::from_iter(revisions.keys()),
        revisions = Vec::from_iter(revisions.values()),
    );
    read_claimed(db.rows(statement).await?, |row| {
        let claim = read_first_claim(row, lease_token)?;
        // Only these webhooks' deliveries are returned, and only at these revisions.
        let revision = revisions.get(&claim.webhook_id).copied().unwrap_or(i64::MAX);
        Ok(Leased { claim, is_cancelled: false, revision, delay: Duration::ZERO })
    })
}

/// The ids of all requests in one array, as PostgreSQL has no arrays of arrays of unequal length.
/// Each request has a slice of it, counted from 1 and with both ends included.
#[derive(Default)]
struct RequestedIds {
    ids: Vec<DeliveryId>,
    first_indexes: Vec<i32>,
    last_indexes: Vec<i32>,
}

impl RequestedIds {
    fn of(requests: &[ClaimRequest]) -> Self {
        let mut requested = Self::default();
        for request in requests {
            requested.first_indexes.push(requested.ids.len() as i32 + 1);
            if let Selection::ById(ids) = &request.scheduled {
                requested.ids.extend_from_slice(ids);
            }
            requested.last_indexes.push(requested.ids.len() as i32);
        }
        requested
    }
}

/// The part of [`Claimed`] that depends on the kind of claim.
struct Leased {
    claim: Claim,
    is_cancelled: bool,
    revision: i64,
    delay: Duration,
}

/// The rows of one event are adjacent, and only the first of them has the event's columns.
fn read_claimed(rows: Vec<Row>, read: impl Fn(&Row) -> Result<Leased>) -> Result<Vec<Claimed>> {
    let mut claimed: Vec<Claimed> = Vec::with_capacity(rows.len());
    for row in rows {
        let Leased { claim, is_cancelled, revision, delay } = read(&row)?;
        let event = match (read_event(&row, claim.event_id)?, claimed.last()) {
            (Some(event), _) => Arc::new(event),
            (None, Some(last)) if last.claim.event_id == claim.event_id => Arc::clone(&last.event),
            // An event is missing only while its org is being erased.
            (None, _) => continue,
        };
        let is_notice = event.envelope.event_type.starts_with(RESERVED_PREFIX);
        claimed.push(Claimed {
            claim: Claim { is_notice, ..claim },
            is_cancelled: event.is_withdrawn || is_cancelled,
            event,
            revision,
            delay,
            due_at: row.try_get("due_at")?,
            lag: read_seconds(&row, "lag_seconds")?,
        });
    }
    Ok(claimed)
}

fn read_event(row: &Row, id: EventId) -> Result<Option<ClaimedEvent>> {
    let Some(data) = row.try_get("data")? else { return Ok(None) };
    let envelope = Envelope::new(
        id.spelled(row.try_get("is_test")?),
        row.try_get("event_type")?,
        row.try_get("occurred_at")?,
        data,
    );
    let is_withdrawn = row.try_get("is_withdrawn")?;
    Ok(Some(ClaimedEvent { envelope, trace_parent: row.try_get("trace_parent")?, is_withdrawn }))
}

/// Leases up to `limit` of the deliveries that disabling or archiving the org's webhooks has
/// cancelled, for the caller to record as such.
pub async fn claim_cancelled(
    db: &impl Db,
    org: OrgId,
    limit: i64,
    lease_for: Duration,
) -> Result<Vec<Claim>> {
    let lease_token: i64 = rand::random();
    let statement = sql!(
        const_format::str_replace!(
            include_str!("claim_cancelled.sql"),
            "{is_cancelled}",
            IS_CANCELLED
        ),
        org_id = org,
        limit = limit,
        lease_token = lease_token,
        lease_seconds = lease_for.as_secs_f64(),
    );
    db.rows(statement).await?.iter().map(|row| read_claim(row, lease_token)).collect()
}
