//! Decides which events a webhook has missed. Counting and sending both go by this.

use std::time::{Duration, Instant};

use cablegram_core::envelope::Envelope;
use cablegram_core::event::RESERVED_PREFIX;
use cablegram_core::filter::{Budget, Document, Filter};
use cablegram_core::id::{DeliveryId, EventId, RecoveryId};
use cablegram_core::labels::channels_match;
use cablegram_core::routing::Subscription;
use tokio::task::{spawn_blocking, yield_now};
use tokio_postgres::Row;

use super::candidates::{Candidate, ExistingDelivery, candidates, event_data};
use super::range::{Coverage, Range};
use crate::db::{Db, Transaction};
use crate::error::{Result, StoreError};
use crate::routing;
use crate::sql::sql;

/// The webhook, as it is configured now.
pub struct Subscriber {
    pub subscription: Subscription,
    channels: Vec<String>,
}

/// A batch ends at the first of these.
#[derive(Clone, Copy)]
pub struct Limits {
    pub events: i64,
    pub missed: usize,
    pub time: Duration,
}

pub struct Batch {
    pub missed: Vec<Missed>,
    /// The last event that was examined. `None` if the range holds no more.
    pub cursor: Option<EventId>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Missed {
    pub event_id: EventId,
    /// A new id, if it was never sent.
    pub delivery_id: DeliveryId,
    pub kind: MissedAs,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum MissedAs {
    Unsuccessful,
    AwaitingRetry,
    NeverSent,
}

impl Subscriber {
    /// `None` if the webhook is archived.
    pub async fn load(db: &impl Db, range: &Range) -> Result<Option<Self>> {
        let found = routing::load_one(db, range.org_id, range.webhook_id).await?;
        Ok(found.map(|(subscription, channels)| Self { subscription, channels }))
    }

    async fn wants(&self, db: &impl Db, range: &Range, event: Candidate) -> Result<bool> {
        let Self { subscription, channels } = self;
        if let Some(target) = event.target {
            return Ok(target == subscription.webhook_id);
        }
        let is_notice = event.event_type.starts_with(RESERVED_PREFIX);
        if !subscription.lists(&event.event_type)
            || !(is_notice || channels_match(channels, &event.channels))
        {
            return Ok(false);
        }
        let Some(filter) = &subscription.filter else { return Ok(true) };
        let data = match event.data {
            None => event_data(db, range.org_id, event.event_id).await?,
            included => included,
        };
        let Some(data) = data else { return Ok(false) };
        let envelope =
            Envelope::new(event.event_id.to_string(), &event.event_type, event.occurred_at, &data);
        let matches = matches(filter, envelope).await?;
        if matches.is_none() {
            // Publishing it with this filter in place would have been refused.
            let (webhook_id, event_id) = (subscription.webhook_id, event.event_id);
            tracing::warn!(%webhook_id, %event_id, "a recovery skips an event too costly to filter");
        }
        Ok(matches == Some(true))
    }
}

/// Examines the first events of the range.
pub async fn next_missed(
    db: &impl Db,
    range: &Range,
    webhook: &Subscriber,
    limits: Limits,
) -> Result<Batch> {
    let with_data = webhook.subscription.filter.is_some();
    let events = candidates(db, range, with_data, limits.events).await?;
    let (mut batch, started) = (Batch { missed: Vec::new(), cursor: None }, Instant::now());
    for event in events {
        batch.cursor = Some(event.event_id);
        batch.missed.extend(as_missed(db, range, webhook, event).await?);
        if batch.missed.len() == limits.missed || started.elapsed() >= limits.time {
            break;
        }
    }
    Ok(batch)
}

/// The range's deliveries that wait for a retry, if the recovery covers them: first the one that an
/// ordered webhook's others wait behind.
pub async fn awaiting_retry(
    tx: &Transaction,
    recovery: RecoveryId,
    limit: i64,
) -> Result<Vec<Missed>> {
    let statement = sql!(
        "SELECT q.delivery_id, q.event_id
         FROM recoveries r JOIN webhook_lanes lane USING (webhook_id), queue q
         WHERE r.id = :id AND r.includes_retrying
           AND q.webhook_id = r.webhook_id AND q.due_at > now() AND q.attempt_count > 0
           AND q.event_id > r.after_event_id AND q.event_id < r.before_event_id
         ORDER BY q.delivery_id IS DISTINCT FROM lane.head_delivery_id, q.event_id LIMIT :limit",
        id = recovery,
        limit = limit,
    );
    let read = |row: &Row| {
        let (event_id, delivery_id) = (row.try_get("event_id")?, row.try_get("delivery_id")?);
        Ok(Missed { event_id, delivery_id, kind: MissedAs::AwaitingRetry })
    };
    tx.rows(statement).await?.iter().map(read).collect()
}

async fn as_missed(
    db: &impl Db,
    range: &Range,
    webhook: &Subscriber,
    event: Candidate,
) -> Result<Option<Missed>> {
    use Coverage::{AllMissed, Failed, MissedAndRetrying};
    if event.is_test || event.is_withdrawn {
        return Ok(None);
    }
    let event_id = event.event_id;
    let found = match (event.delivery, range.coverage) {
        (Some(ExistingDelivery::Unsuccessful(id)), _) => Some((id, MissedAs::Unsuccessful)),
        (Some(ExistingDelivery::AwaitingRetry(id)), Failed | MissedAndRetrying) => {
            Some((id, MissedAs::AwaitingRetry))
        }
        (None, AllMissed | MissedAndRetrying) => {
            let is_wanted = webhook.wants(db, range, event).await?;
            is_wanted.then(|| (DeliveryId::generate(), MissedAs::NeverSent))
        }
        _ => None,
    };
    Ok(found.map(|(delivery_id, kind)| Missed { event_id, delivery_id, kind }))
}

/// All but a brief match leaves this thread, which also does other orgs' I/O. `None` if the match
/// exceeds the limit.
async fn matches(filter: &Filter, envelope: Envelope) -> Result<Option<bool>> {
    let within = |steps, filter: &Filter, envelope: &Envelope| {
        filter.matches_within(&Document::new(&envelope.body_text()), &Budget::new(steps))
    };
    if let Some(matches) = within(Budget::BRIEF_STEPS, filter, &envelope) {
        yield_now().await;
        return Ok(Some(matches));
    }
    let filter = filter.clone();
    let matching = spawn_blocking(move || within(Budget::MAX_STEPS, &filter, &envelope));
    matching.await.map_err(|error| StoreError::Refused(error.to_string()))
}
