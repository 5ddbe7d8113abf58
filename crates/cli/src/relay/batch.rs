//! Publishes some rows, and then deletes each or sets it aside.

use std::collections::HashMap;
use std::time::Duration;

use cablegram_platform::metrics;
use cablegram_store::outbox::{self, Row, RowKey};
use cablegram_store::{Store, StoreError};
use reqwest::StatusCode;
use serde_json::value::RawValue;

use super::api;
use crate::client::Client;
use crate::error::CliError;

/// For a request with several orgs, which must not wait long for one of them.
pub const SHARED_TIMEOUT: Duration = Duration::from_secs(1);
const REQUEST_TIMEOUT: Duration = Duration::from_secs(30);
const TOO_LARGE: &str = "payload_too_large";

/// The rows that were not settled stay in the table, and are read again.
#[derive(Debug, thiserror::Error)]
pub enum Failure {
    #[error("the outbox: {0}")]
    Source(#[from] StoreError),
    #[error("{0}")]
    Api(CliError),
    /// The API neither takes nor refuses it, as when a firewall in between objects to its text.
    #[error("row {id} cannot be published, and its org's later rows wait for it: {error}")]
    Row { id: i64, error: CliError },
    #[error("{0} rows were sent, but are locked or hidden by a policy, so they stay in the table")]
    Unsettled(i64),
    #[error("a request for several orgs failed, so each is tried alone: {0}")]
    Shared(String),
}

impl Failure {
    pub fn is_outage(&self) -> bool {
        matches!(self, Self::Source(_) | Self::Api(_) | Self::Shared(_))
    }
}

struct Event {
    row: RowKey,
    json: Box<RawValue>,
}

pub async fn publish(source: &Store, client: &Client, rows: Vec<Row>) -> Result<(), Failure> {
    let is_shared = rows.windows(2).any(|pair| pair[0].org != pair[1].org);
    let (events, unreadable) = parse(rows);
    set_aside(source, &unreadable).await?;
    let events = Vec::from_iter(&events);
    if !is_shared {
        return publish_for_one_org(source, client, events).await;
    }
    let jsons = events.iter().map(|event| &*event.json).collect();
    let refusals = api::publish(client, jsons, SHARED_TIMEOUT).await;
    let refusals = refusals.map_err(|error| Failure::Shared(error.to_string()))?;
    match settle(source, &events, refusals).await?.len() {
        0 => Ok(()),
        count => Err(Failure::Shared(format!("{count} rows were too much at once"))),
    }
}

/// What fails together is halved, until the row at fault is alone.
async fn publish_for_one_org(
    source: &Store,
    client: &Client,
    events: Vec<&Event>,
) -> Result<(), Failure> {
    let mut parts = vec![events];
    while let Some(part) = parts.pop() {
        if part.is_empty() {
            continue;
        }
        let jsons = part.iter().map(|event| &*event.json).collect();
        let mut first = match (api::publish(client, jsons, REQUEST_TIMEOUT).await, &part[..]) {
            (Ok(refusals), _) => settle(source, &part, refusals).await?,
            (Err(error), _) if error.is_transient() || is(&error, StatusCode::UNAUTHORIZED) => {
                return Err(Failure::Api(error));
            }
            (Err(error), [event]) if is(&error, StatusCode::PAYLOAD_TOO_LARGE) => {
                set_aside(source, &[(event.row, format!("{TOO_LARGE}: {error}"))]).await?;
                continue;
            }
            (Err(error), [event]) => {
                return Err(Failure::Row { id: event.row.id, error });
            }
            (Err(_), _) => part,
        };
        let second = first.split_off(first.len() / 2);
        parts.extend([second, first]);
    }
    Ok(())
}

fn is(error: &CliError, expected: StatusCode) -> bool {
    matches!(error, CliError::Api { status, .. } if *status == expected)
}

/// The rows that can be sent, and the others with their reasons.
fn parse(rows: Vec<Row>) -> (Vec<Event>, Vec<(RowKey, String)>) {
    let (mut events, mut unreadable) = (Vec::new(), Vec::new());
    for Row { key, event, .. } in rows {
        match event.map(RawValue::from_string) {
            Some(Ok(json)) => events.push(Event { row: key, json }),
            Some(Err(error)) => unreadable.push((key, format!("validation_error: {error}"))),
            None => {
                unreadable
                    .push((key, format!("{TOO_LARGE}: An event's data is limited to 1 MiB.")));
            }
        }
    }
    (events, unreadable)
}

/// Returns the events that may have been refused only for being too much at once.
async fn settle<'a>(
    source: &Store,
    events: &[&'a Event],
    refusals: Vec<api::Refusal>,
) -> Result<Vec<&'a Event>, Failure> {
    let mut refusals: HashMap<_, _> = refusals.into_iter().map(|it| (it.index, it)).collect();
    let (mut published, mut refused, mut again) = (Vec::new(), Vec::new(), Vec::new());
    for (index, event) in events.iter().enumerate() {
        match refusals.remove(&index) {
            Some(it) if it.code == TOO_LARGE && events.len() > 1 => again.push(*event),
            Some(it) => refused.push((event.row, format!("{}: {}", it.code, it.message))),
            None => published.push(event.row),
        }
    }
    let set_aside = set_aside(source, &refused).await?;
    let removed = outbox::remove(source, &published).await?;
    metrics::relay_published(removed);

    let settled = Vec::from_iter(published.into_iter().chain(refused.iter().map(|(row, _)| *row)));
    // Usually another relay has settled the rest.
    if removed + set_aside < settled.len() as u64
        && let left @ 1.. = outbox::count_waiting(source, &settled).await?
    {
        return Err(Failure::Unsettled(left));
    }
    Ok(again)
}

async fn set_aside(source: &Store, refusals: &[(RowKey, String)]) -> Result<u64, StoreError> {
    let Some((first, reason)) = refusals.first() else { return Ok(0) };
    let count = outbox::set_aside(source, refusals).await?;
    metrics::relay_refused(count);
    if count > 0 {
        // The code alone: the message may quote the row's data.
        let code = reason.split(':').next();
        tracing::warn!(count, first_id = first.id, code, "set aside refused rows");
    }
    Ok(count)
}
