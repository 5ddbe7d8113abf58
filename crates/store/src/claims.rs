//! Takes and gives back leases on deliveries.

use std::{sync::Arc, time::Duration};

use cablegram_core::{
    attempt::Claim,
    endpoint::SealedEndpoint,
    envelope::Envelope,
    event::RESERVED_PREFIX,
    id::{DeliveryId, EventId, OrgId, WebhookId},
};
use tokio_postgres::Row;

use crate::{Db, Result, params::column};

/// What one lane has room for.
#[derive(Debug)]
pub struct Ask {
    pub webhook_id: WebhookId,
    pub wanted: Wanted,
    /// How many tests and manual retries, besides.
    pub urgent_room: usize,
}

impl Ask {
    pub fn count(&self) -> usize {
        self.wanted.count() + self.urgent_room
    }
}

#[derive(Debug)]
pub enum Wanted {
    /// These deliveries, which a job named.
    Named(Vec<DeliveryId>),
    /// So many of whatever is due, longest due first.
    Due(usize),
}

impl Wanted {
    pub fn count(&self) -> usize {
        match self {
            Self::Named(ids) => ids.len(),
            Self::Due(room) => *room,
        }
    }
}

pub struct Terms {
    pub lease_for: Duration,
    /// Claiming stops once this much event data is taken.
    pub max_bytes: usize,
    /// Whether to claim for pull webhooks, or for all others.
    pub pulling: bool,
}

pub struct Claimed {
    pub claim: Claim,
    /// Shared by the deliveries of one event.
    pub event: Arc<ClaimedEvent>,
    /// The webhook was disabled or archived since: record a skipped attempt, and send nothing.
    pub void: bool,
    /// The webhook's revision at the time of the claim.
    pub revision: i64,
    /// How long to wait for this delivery's slot under a rate limit.
    pub delay: Duration,
    /// How long it had been due.
    pub lag: Duration,
}

pub struct ClaimedEvent {
    pub envelope: Envelope,
    pub trace_parent: Option<String>,
}

/// The columns of `queue` that [`read_claim`] takes, in its order.
const CLAIM_COLUMNS: &str =
    "q.delivery_id, q.org_id, q.webhook_id, q.event_id, q.attempt_count, q.step,
                             q.urgent > 0, q.due_at IS NOT NULL, q.succeeded";

fn read_claim(row: &Row, lease: i64, is_notice: bool) -> Result<Claim> {
    Ok(Claim {
        delivery_id: row.try_get(0)?,
        org_id: row.try_get(1)?,
        webhook_id: row.try_get(2)?,
        event_id: row.try_get(3)?,
        number: row.try_get::<_, i32>(4)? + 1,
        step: row.try_get::<_, i32>(5)? as usize,
        urgent: row.try_get(6)?,
        scheduled: row.try_get(7)?,
        succeeded: row.try_get(8)?,
        lease,
        is_notice,
    })
}

/// Null, and a negative span, count as none.
fn seconds(span: Option<f64>) -> Duration {
    Duration::try_from_secs_f64(span.unwrap_or(0.0)).unwrap_or_default()
}

/// Leases what it can of `asks`, oldest event first. What another holds, or has finished, is passed over.
pub async fn claim(db: &impl Db, asks: &[Ask], terms: &Terms) -> Result<Vec<Claimed>> {
    let (mut named, mut firsts, mut lasts, mut rooms) =
        (Vec::new(), Vec::new(), Vec::new(), Vec::new());
    for ask in asks {
        firsts.push(named.len() as i32 + 1);
        rooms.push(match &ask.wanted {
            Wanted::Due(room) => *room as i32,
            Wanted::Named(ids) => {
                named.extend_from_slice(ids);
                0
            }
        });
        lasts.push(named.len() as i32);
    }
    let lease: i64 = rand::random();
    let rows = db
        .rows(
            "SELECT * FROM claim_deliveries($1, $2, $3, $4, $5, $6, $7, $8, $9, $10)",
            &[
                &lease,
                &(terms.lease_for.as_millis() as i64),
                &(terms.max_bytes as i64),
                &terms.pulling,
                &named,
                &column(asks, |ask| ask.webhook_id),
                &firsts,
                &lasts,
                &rooms,
                &column(asks, |ask| ask.urgent_room as i32),
            ],
        )
        .await?;

    let mut claimed = Vec::with_capacity(rows.len());
    let mut latest: Option<(EventId, Arc<ClaimedEvent>)> = None;
    for row in rows {
        let event_id: EventId = row.try_get(3)?;
        if let Some(data) = row.try_get::<_, Option<&[u8]>>(17)? {
            let envelope = Envelope::new(
                event_id.spelled(row.try_get(13)?),
                row.try_get(14)?,
                row.try_get(15)?,
                data,
            );
            latest = Some((
                event_id,
                Arc::new(ClaimedEvent { envelope, trace_parent: row.try_get(16)? }),
            ));
        }
        // An event is missing only while its org is being erased.
        let Some((_, event)) = latest.as_ref().filter(|(id, _)| *id == event_id) else { continue };
        claimed.push(Claimed {
            claim: read_claim(&row, lease, event.envelope.event_type.starts_with(RESERVED_PREFIX))?,
            event: Arc::clone(event),
            void: row.try_get(9)?,
            revision: row.try_get(10)?,
            delay: seconds(row.try_get(11)?),
            lag: seconds(row.try_get(12)?),
        });
    }
    Ok(claimed)
}

/// Leases up to `limit` of the deliveries that disabling or archiving a webhook made void.
pub async fn claim_void(
    db: &impl Db,
    webhook: WebhookId,
    limit: i64,
    lease_for: Duration,
) -> Result<Vec<Claim>> {
    let sql = format!(
        "UPDATE queue q SET lease = $3, lease_until = now() + $4 * interval '1 second'
         WHERE ctid = ANY (ARRAY(
             SELECT ctid FROM queue
             WHERE webhook_id = $1 AND epoch < (SELECT epoch FROM webhooks WHERE id = $1) AND lease_until <= now()
             ORDER BY due_at LIMIT $2 FOR UPDATE SKIP LOCKED))
         RETURNING {CLAIM_COLUMNS}"
    );
    let lease: i64 = rand::random();
    let rows = db.rows(&sql, &[&webhook, &limit, &lease, &lease_for.as_secs_f64()]).await?;
    rows.iter().map(|row| read_claim(row, lease, false)).collect()
}

/// One holder's lease on one delivery.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Lease {
    pub delivery_id: DeliveryId,
    pub token: i64,
}

impl Lease {
    pub fn of(claim: &Claim) -> Self {
        Self { delivery_id: claim.delivery_id, token: claim.lease }
    }
}

/// Those of the `leases` on a webhook's deliveries that nobody has taken over or settled, and how
/// long ago each was granted, given that it was for `lease_for`.
pub async fn still_held(
    db: &impl Db,
    org: OrgId,
    webhook: WebhookId,
    leases: &[Lease],
    lease_for: Duration,
) -> Result<Vec<(Claim, Duration)>> {
    let sql = format!(
        "SELECT {CLAIM_COLUMNS}, q.lease, date_part('epoch', now() - q.lease_until) + $6 AS held_for,
                (SELECT starts_with(event_type, $5) FROM events WHERE org_id = $1 AND id = q.event_id) AS is_notice
         FROM (SELECT DISTINCT * FROM unnest($3, $4) AS given(delivery, lease)) held,
              LATERAL (SELECT * FROM queue WHERE delivery_id = held.delivery LIMIT 1) q
         WHERE q.org_id = $1 AND q.webhook_id = $2 AND q.lease = held.lease"
    );
    let (ids, tokens) =
        (column(leases, |lease| lease.delivery_id), column(leases, |lease| lease.token));
    let read = |row: &Row| {
        Ok((
            read_claim(row, row.try_get("lease")?, row.try_get("is_notice")?)?,
            seconds(row.try_get("held_for")?),
        ))
    };
    let rows = db
        .rows(&sql, &[&org, &webhook, &ids, &tokens, &RESERVED_PREFIX, &lease_for.as_secs_f64()])
        .await?;
    rows.iter().map(read).collect()
}

/// Gives back claims that were never sent. Their deliveries keep their place and spend no attempt.
pub async fn release(db: &impl Db, claims: &[Claim]) -> Result<()> {
    let sql = "UPDATE queue SET lease = NULL, lease_until = '-infinity'
               WHERE delivery_id = ANY ($1) AND (delivery_id, lease) IN (SELECT * FROM unnest($1, $2))";
    let (ids, leases) =
        (column(claims, |claim| claim.delivery_id), column(claims, |claim| claim.lease));
    db.execute(sql, &[&ids, &leases]).await.map(drop)
}

/// What it takes to send to these webhooks.
pub async fn endpoints(db: &impl Db, webhooks: &[WebhookId]) -> Result<Vec<SealedEndpoint>> {
    let sql = "SELECT id, revision, epoch, url, secret, previous_secret, previous_secret_until, headers, ordered,
                      rate_limit > 0 AS rate_limited
               FROM webhooks WHERE id = ANY ($1)";
    let read = |row: &Row| {
        let previous: Option<Vec<u8>> = row.try_get("previous_secret")?;
        Ok(SealedEndpoint {
            webhook_id: row.try_get("id")?,
            revision: row.try_get("revision")?,
            epoch: row.try_get("epoch")?,
            url: row.try_get("url")?,
            secret: row.try_get("secret")?,
            previous_secret: previous.zip(row.try_get("previous_secret_until")?),
            headers: row.try_get("headers")?,
            ordered: row.try_get("ordered")?,
            rate_limited: row.try_get("rate_limited")?,
        })
    };
    db.rows(sql, &[&webhooks]).await?.iter().map(read).collect()
}
