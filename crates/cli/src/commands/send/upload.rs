//! Publishes a file's events in order and in batches, retrying transient errors.

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use serde::{Deserialize, Serialize};

use super::lines::{Event, Line};
use crate::backoff::with_retries;
use crate::client::{Client, ResponseBody};
use crate::error::CliError;

const MAX_BATCH_EVENTS: usize = 500;
const MAX_BATCH_BYTES: usize = 4 << 20;

#[derive(Serialize)]
pub struct Accepted {
    pub events: usize,
    /// Those that no earlier run had sent. `None` if the API does not say.
    pub new: Option<usize>,
    pub deliveries: u64,
}

#[derive(Serialize)]
struct Batch<'a> {
    events: Vec<&'a Event<'a>>,
}

#[derive(Deserialize)]
struct Receipts {
    data: Vec<Receipt>,
}

#[derive(Deserialize)]
struct Receipt {
    delivery_count: u64,
}

/// Publishes every line, or all of those before the first that the API refuses.
pub async fn publish(client: &Client, lines: &[Line<'_>]) -> anyhow::Result<Accepted> {
    let progress = ProgressBar::new(lines.len() as u64)
        .with_style(ProgressStyle::with_template(
            "{wide_bar} {human_pos}/{human_len} events, {eta} left {msg}",
        )?)
        .with_finish(ProgressFinish::AndClear);
    let mut accepted = Accepted { events: 0, new: Some(0), deliveries: 0 };
    let mut max_events = MAX_BATCH_EVENTS;
    while let Some(first) = lines.get(accepted.events) {
        let batch = next_batch(&lines[accepted.events..], max_events);
        match post(client, batch, &progress).await {
            Ok(response) => {
                accepted.deliveries += response
                    .parse::<Receipts>()?
                    .data
                    .iter()
                    .map(|r| r.delivery_count)
                    .sum::<u64>();
                accepted.new = accepted.new.zip(response.new_events()).map(|(sum, new)| sum + new);
                accepted.events += batch.len();
                progress.set_position(accepted.events as u64);
            }
            // A batch is atomic, so halving it bisects to the bad line. It also gets under a
            // proxy's size limit.
            Err(error) if error.is_bad_input() && batch.len() > 1 => max_events = batch.len() / 2,
            Err(error) => {
                let sent = accepted.events;
                let number = first.number;
                let advice = format!(
                    "stopped with {sent} of {} events sent; a rerun sends only the rest",
                    lines.len()
                );
                return Err(anyhow::Error::new(without_batch_index(error))
                    .context(format!("{advice}\nline {number}")));
            }
        }
    }
    Ok(accepted)
}

/// Removes the index in the batch from the API's message: the user needs only the line number.
fn without_batch_index(mut error: CliError) -> CliError {
    if let CliError::Api { message, .. } = &mut error {
        *message = message.replace(" (at events[0])", "").replacen("events.0.", "", 1);
    }
    error
}

/// At least one line, and as many more as fit.
fn next_batch<'a, 'b>(lines: &'a [Line<'b>], max_events: usize) -> &'a [Line<'b>] {
    let mut bytes = 0;
    let fitting = lines.iter().take(max_events).take_while(|line| {
        bytes += line.bytes;
        bytes <= MAX_BATCH_BYTES
    });
    &lines[..fitting.count().max(1)]
}

/// Repeating is safe, as every event has an idempotency key.
async fn post(
    client: &Client,
    lines: &[Line<'_>],
    progress: &ProgressBar,
) -> Result<ResponseBody, CliError> {
    let batch = Batch { events: lines.iter().map(|line| &line.event).collect() };
    with_retries(progress, async || client.post(&["events", "batch"], &batch).await).await
}
