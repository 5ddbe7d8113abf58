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

const REQUEST_TIMEOUT: Duration = Duration::from_secs(30);

/// The rows that were not settled stay in the table, and are read again.
#[derive(Debug, thiserror::Error)]
pub enum Failure {
    #[error("the outbox: {0}")]
    Source(#[from] StoreError),
    #[error("{0}")]
    Api(CliError),
    /// The API neither takes nor refuses it, as when a firewall in between objects to its text.
    #[error("row {id} cannot be published, and its org's later rows wait for it: {error}")]
    Row { id: i64, org: String, error: CliError },
}

struct Event {
    row: RowKey,
    org: String,
    json: Box<RawValue>,
}

pub async fn publish(source: &Store, client: &Client, rows: Vec<Row>) -> Result<(), Failure> {
    let (events, unreadable) = parse(rows);
    set_aside(source, &unreadable).await?;

    // A request that fails as a whole is halved until the row at fault is alone.
    let mut parts = vec![events.as_slice()];
    while let Some(part) = parts.pop().filter(|part| !part.is_empty()) {
        let jsons = part.iter().map(|event| &*event.json).collect();
        match (api::publish(client, jsons, REQUEST_TIMEOUT).await, part) {
            (Ok(refusals), _) => settle(source, part, refusals).await?,
            (Err(error), _) if error.is_transient() || is(&error, StatusCode::UNAUTHORIZED) => {
                return Err(Failure::Api(error));
            }
            (Err(error), [event]) if is(&error, StatusCode::PAYLOAD_TOO_LARGE) => {
                set_aside(source, &[(event.row, format!("payload_too_large: {error}"))]).await?;
            }
            (Err(error), [event]) => {
                return Err(Failure::Row { id: event.row.id, org: event.org.clone(), error });
            }
            (Err(_), _) => {
                let (first, second) = part.split_at(part.len() / 2);
                parts.extend([second, first]);
            }
        }
    }
    Ok(())
}

fn is(error: &CliError, expected: StatusCode) -> bool {
    matches!(error, CliError::Api { status, .. } if *status == expected)
}

/// The rows that can be sent, and the others with their reasons.
fn parse(rows: Vec<Row>) -> (Vec<Event>, Vec<(RowKey, String)>) {
    let (mut events, mut unreadable) = (Vec::new(), Vec::new());
    for Row { key, org, event } in rows {
        match event.map(RawValue::from_string) {
            Some(Ok(json)) => events.push(Event { row: key, org, json }),
            Some(Err(error)) => unreadable.push((key, format!("validation_error: {error}"))),
            None => {
                let reason = "payload_too_large: An event's data is limited to 1 MiB.";
                unreadable.push((key, reason.to_owned()));
            }
        }
    }
    (events, unreadable)
}

async fn settle(
    source: &Store,
    events: &[Event],
    refusals: Vec<api::Refusal>,
) -> Result<(), StoreError> {
    let mut refusals: HashMap<_, _> = refusals.into_iter().map(|it| (it.index, it)).collect();
    let (mut published, mut refused) = (Vec::new(), Vec::new());
    for (index, event) in events.iter().enumerate() {
        match refusals.remove(&index) {
            Some(it) => refused.push((event.row, format!("{}: {}", it.code, it.message))),
            None => published.push(event.row),
        }
    }
    set_aside(source, &refused).await?;
    metrics::relay_published(outbox::remove(source, &published).await?);
    Ok(())
}

async fn set_aside(source: &Store, refusals: &[(RowKey, String)]) -> Result<(), StoreError> {
    let Some((first, reason)) = refusals.first() else { return Ok(()) };
    let count = outbox::set_aside(source, refusals).await?;
    metrics::relay_refused(count);
    if count > 0 {
        // The code alone: the message may quote the row's data.
        let code = reason.split(':').next();
        tracing::warn!(count, first_id = first.id, code, "set aside refused rows");
    }
    Ok(())
}
