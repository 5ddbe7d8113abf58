//! The one request that the relay makes.

use std::time::Duration;

use reqwest::StatusCode;
use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;

use crate::client::Client;
use crate::error::CliError;

/// The longest that the API allows: a row may stay in the table long after it was published, if the
/// relay or its database is down.
const KEY_LIFETIME: Duration = Duration::from_hours(30 * 24);

#[derive(Serialize)]
struct Request<'a> {
    events: Vec<&'a RawValue>,
    atomic: bool,
    idempotency_ttl: u64,
}

#[derive(Deserialize)]
struct Response {
    data: Vec<Receipt>,
    refused: Vec<Refusal>,
}

#[derive(Deserialize)]
struct Receipt {
    #[serde(rename = "event_id")]
    _event_id: String,
}

#[derive(Deserialize)]
pub struct Refusal {
    pub index: usize,
    pub code: String,
    pub message: String,
}

/// Every event that is not among the refusals has been stored.
pub async fn publish(
    client: &Client,
    events: Vec<&RawValue>,
    timeout: Duration,
) -> Result<Vec<Refusal>, CliError> {
    let count = events.len();
    let body = Request { events, atomic: false, idempotency_ttl: KEY_LIFETIME.as_secs() };
    let request = client.request(reqwest::Method::POST, &["events", "batch"]);
    let response = request.json(&body).timeout(timeout).send().await?;
    // Rows are deleted on the strength of this, so another server's 200 must not pass for it.
    match response.parse::<Response>() {
        Ok(Response { data, refused }) if data.len() + refused.len() == count => Ok(refused),
        _ => Err(CliError::Api {
            status: StatusCode::BAD_GATEWAY,
            message: "the answer is not Cablegram's; is --api or CABLEGRAM_URL right?".to_owned(),
            retry_after: None,
        }),
    }
}
