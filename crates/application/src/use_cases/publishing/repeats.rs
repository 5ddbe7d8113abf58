//! Recognises a repeat whose `data` is equal to the first event's, but written otherwise.
//!
//! A commit compares hashes of bytes, which is cheap. Only what it refuses is compared by value.

use cablegram_core::event::{NewEvent, Payload, Receipt};
use cablegram_core::json;
use cablegram_core::labels::Labels;
use cablegram_core::plan::KeyedReceipt;
use cablegram_store::history::events;
use cablegram_store::publishing::known_keys;

use crate::app::App;
use crate::error::{AppError, AppResult};
use crate::publisher::OrgEvent;

pub enum Repeat {
    OfStored(Receipt),
    /// Of an earlier event of the same request, which has this data. Its other fields may differ.
    OfEarlier(Payload),
}

/// `None` if `given` is a different event from the first with its idempotency key.
pub async fn recognise(
    app: &App,
    given: &OrgEvent,
    earlier: &[OrgEvent],
) -> AppResult<Option<Repeat>> {
    let (org, store) = (given.org, app.db.share_of(given.org));
    let key = given.event.idempotency_key.as_deref();
    let stored = known_keys(&store, &[(org, key.unwrap_or_default())]).await?.into_values().next();
    let Some(KeyedReceipt { fingerprint, event_id, occurred_at, delivery_count }) = stored else {
        let first =
            earlier.iter().find(|it| it.org == org && it.event.idempotency_key.as_deref() == key);
        let Some(first) = first.filter(|first| first.event.data != given.event.data) else {
            return Ok(None);
        };
        let respelled = with_data_if_equal(app, given, first.event.data.clone()).await?;
        return Ok(respelled.map(|event| Repeat::OfEarlier(event.data)));
    };

    let Some(data) = events::data_of(&store, org, &[event_id]).await?.remove(&event_id) else {
        return Ok(None);
    };
    let data = serde_json::from_slice(&data).map_err(AppError::internal)?;
    let data = Payload::parse(data).map_err(AppError::internal)?;
    let respelled = with_data_if_equal(app, given, data).await?;
    let same =
        respelled.filter(|it| Labels::fingerprint(given.labels.as_deref(), it) == fingerprint);
    Ok(same.map(|NewEvent { event_type, .. }| {
        Repeat::OfStored(Receipt { event_id, event_type, occurred_at, delivery_count })
    }))
}

async fn with_data_if_equal(
    app: &App,
    given: &OrgEvent,
    data: Payload,
) -> AppResult<Option<NewEvent>> {
    let event = given.event.clone();
    let bytes = event.data.as_bytes().len() + data.as_bytes().len();
    let compare = move || json::are_equal(&event.data, &data).then(|| NewEvent { data, ..event });
    app.cpu.run_over(given.org, bytes, compare).await
}
