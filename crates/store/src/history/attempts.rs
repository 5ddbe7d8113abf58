//! Recorded attempts.

use std::collections::BTreeMap;
use std::net::IpAddr;

use cablegram_core::diagnostics::{HttpVersion, MaskedRequest};
use cablegram_core::id::{AttemptId, DeliveryId, EventId, OrgId, WebhookId};
use cablegram_core::status::{AttemptStatus, ErrorKind};
use chrono::{DateTime, Utc};
use const_format::formatcp;
use tokio_postgres::Row;

use crate::db::Db;
use crate::diagnostics::{decode_headers, decode_request, decode_version};
use crate::error::Result;
use crate::sql::sql;

pub(super) const COLUMNS: &str =
    "a.id, a.webhook_id, a.event_id, a.delivery_id, a.attempted_at, a.number,
    a.response_status, a.response_time_ms, a.succeeded, a.pulled, a.status, a.error_kind, a.error,
    a.response_body, a.remote_address, a.http_version, a.dns_ms, a.connect_ms, a.tls_ms, a.wait_ms,
    a.response_headers, a.manual IS TRUE AS is_manual";

/// Larger data is left out of a page of attempts, to be read a little at a time.
pub const MAX_INCLUDED_BYTES: usize = 8 << 10;

#[derive(Clone, Debug)]
pub struct Attempt {
    pub id: AttemptId,
    pub webhook_id: WebhookId,
    pub event_id: EventId,
    pub delivery_id: DeliveryId,
    pub attempted_at: DateTime<Utc>,
    pub number: i32,
    pub response_status: Option<i32>,
    pub response_time_ms: Option<i32>,
    pub succeeded: bool,
    pub pulled: bool,
    /// A test or a manual retry.
    pub is_manual: bool,
    pub status: AttemptStatus,
    pub error_kind: Option<ErrorKind>,
    /// Why there was no response, or a note on a response that may not be the receiver's own.
    pub error: Option<String>,
    pub response_body: Option<String>,
    pub remote_address: Option<IpAddr>,
    pub http_version: Option<HttpVersion>,
    pub timings: Timings,
    /// By lower-case name.
    pub response_headers: BTreeMap<String, String>,
}

/// A step that the attempt did not take is `None`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Timings {
    pub dns_ms: Option<i32>,
    pub connect_ms: Option<i32>,
    pub tls_ms: Option<i32>,
    pub wait_ms: Option<i32>,
}

/// An attempt, with the event that it sent.
pub struct AttemptWithEvent {
    pub attempt: Attempt,
    pub event_type: String,
    pub is_test: bool,
    pub data_size: usize,
    /// `None` if it is larger than [`MAX_INCLUDED_BYTES`].
    pub data: Option<Vec<u8>>,
}

pub(super) fn read(row: &Row) -> Result<Attempt> {
    let headers: Option<&str> = row.try_get("response_headers")?;
    Ok(Attempt {
        id: row.try_get("id")?,
        webhook_id: row.try_get("webhook_id")?,
        event_id: row.try_get("event_id")?,
        delivery_id: row.try_get("delivery_id")?,
        attempted_at: row.try_get("attempted_at")?,
        number: row.try_get("number")?,
        response_status: row.try_get("response_status")?,
        response_time_ms: row.try_get("response_time_ms")?,
        succeeded: row.try_get("succeeded")?,
        pulled: row.try_get("pulled")?,
        is_manual: row.try_get("is_manual")?,
        status: row.try_get("status")?,
        error_kind: row.try_get("error_kind")?,
        error: row.try_get("error")?,
        response_body: row.try_get("response_body")?,
        remote_address: row.try_get("remote_address")?,
        http_version: row.try_get::<_, Option<i16>>("http_version")?.and_then(decode_version),
        timings: Timings {
            dns_ms: row.try_get("dns_ms")?,
            connect_ms: row.try_get("connect_ms")?,
            tls_ms: row.try_get("tls_ms")?,
            wait_ms: row.try_get("wait_ms")?,
        },
        response_headers: headers.map(decode_headers).unwrap_or_default(),
    })
}

/// One of the event's attempts, with its request if that was kept.
pub async fn find_with_request(
    db: &impl Db,
    org: OrgId,
    event: EventId,
    id: AttemptId,
) -> Result<Option<(Attempt, Option<MaskedRequest>)>> {
    let statement = sql!(
        formatcp!(
            "SELECT {COLUMNS}, a.request FROM attempts a
             WHERE a.org_id = :org_id AND a.id = :id
               AND a.delivery_id = ANY (ARRAY(SELECT id FROM deliveries WHERE event_id = :event_id))"
        ),
        org_id = org,
        event_id = event,
        id = id,
    );
    let Some(row) = db.optional(statement).await? else { return Ok(None) };
    Ok(Some((read(&row)?, row.try_get::<_, Option<&str>>("request")?.map(decode_request))))
}

/// A page of a webhook's attempts, newest first.
pub async fn of_webhook(
    db: &impl Db,
    org: OrgId,
    webhook: WebhookId,
    limit: i64,
    offset: i64,
) -> Result<Vec<AttemptWithEvent>> {
    // LIMIT and OFFSET come before the join, so that skipped rows fetch no event.
    let statement = sql!(
        formatcp!(
            "SELECT {COLUMNS}, e.event_type, e.is_test, length(e.data) AS data_size,
                    CASE WHEN length(e.data) <= {MAX_INCLUDED_BYTES} THEN e.data END AS data
             FROM (SELECT * FROM attempts WHERE webhook_id = :webhook_id
                   ORDER BY id DESC LIMIT :limit OFFSET :offset) a,
             LATERAL (SELECT * FROM events WHERE org_id = :org_id AND id = a.event_id LIMIT 1) e
             ORDER BY a.id DESC"
        ),
        org_id = org,
        webhook_id = webhook,
        limit = limit,
        offset = offset,
    );
    let with_event = |row: Row| {
        Ok(AttemptWithEvent {
            attempt: read(&row)?,
            event_type: row.try_get("event_type")?,
            is_test: row.try_get("is_test")?,
            data_size: row.try_get::<_, i32>("data_size")? as usize,
            data: row.try_get("data")?,
        })
    };
    db.rows(statement).await?.into_iter().map(with_event).collect()
}

/// The attempts at each of `deliveries`, first to last.
pub async fn of_deliveries(
    db: &impl Db,
    org: OrgId,
    deliveries: &[DeliveryId],
) -> Result<Vec<Attempt>> {
    let statement = sql!(
        formatcp!(
            "SELECT {COLUMNS} FROM attempts a
             WHERE a.org_id = :org_id AND a.delivery_id = ANY (:delivery_ids)
             ORDER BY a.delivery_id, a.number"
        ),
        org_id = org,
        delivery_ids = deliveries,
    );
    db.rows(statement).await?.iter().map(read).collect()
}
