//! Publishing a file's events in order and in batches, through passing outages.

use std::time::Duration;

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use serde::{Deserialize, Serialize};

use super::lines::{Event, Line};
use crate::client::{Answer, Client};
use crate::failure::Failure;

const BATCH_EVENTS: usize = 500;
const BATCH_BYTES: usize = 4 << 20;
/// The waits before each further try, when the API does not name one.
const BACK_OFF_SECONDS: [u64; 4] = [1, 2, 4, 8];
const LONGEST_WAIT: Duration = Duration::from_secs(60);

#[derive(Default)]
pub struct Accepted {
    pub events: usize,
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
    let mut accepted = Accepted::default();
    let mut most = BATCH_EVENTS;
    while let Some(first) = lines.get(accepted.events) {
        let batch = next_batch(&lines[accepted.events..], most);
        match post(client, batch, &progress).await {
            Ok(answer) => {
                accepted.deliveries +=
                    answer.parse::<Receipts>()?.data.iter().map(|r| r.delivery_count).sum::<u64>();
                accepted.events += batch.len();
                progress.set_position(accepted.events as u64);
            }
            // A batch is all or none, so halving it closes in on the line at fault. It also gets past a proxy's size limit.
            Err(failure) if failure.is_bad_input() && batch.len() > 1 => most = batch.len() / 2,
            Err(failure) => {
                let (sent, number) = (accepted.events, first.number);
                let advice = format!(
                    "stopped with {sent} of {} events sent; a rerun sends only the rest",
                    lines.len()
                );
                return Err(anyhow::Error::new(about_one_line(failure))
                    .context(format!("{advice}\nline {number}")));
            }
        }
    }
    Ok(accepted)
}

/// The API names a place in its batch, where the user needs only the line's number.
fn about_one_line(mut failure: Failure) -> Failure {
    if let Failure::Refused { message, .. } = &mut failure {
        *message = message.replace(" (at events[0])", "").replacen("events.0.", "", 1);
    }
    failure
}

/// At least one line, and as many more as fit.
fn next_batch<'a, 'b>(lines: &'a [Line<'b>], most: usize) -> &'a [Line<'b>] {
    let mut bytes = 0;
    let fitting = lines.iter().take(most).take_while(|line| {
        bytes += line.bytes;
        bytes <= BATCH_BYTES
    });
    &lines[..fitting.count().max(1)]
}

/// Repeating is safe, as every event has an idempotency key.
async fn post(
    client: &Client,
    lines: &[Line<'_>],
    progress: &ProgressBar,
) -> Result<Answer, Failure> {
    let batch = Batch { events: lines.iter().map(|line| &line.event).collect() };
    let mut back_off = BACK_OFF_SECONDS.into_iter().map(Duration::from_secs);
    loop {
        let result = client.post(&["events", "batch"], &batch).await;
        let wait = match (&result, back_off.next()) {
            // An API that has never answered is more likely a wrong address than an outage.
            (Err(Failure::Unreachable { .. }), _) if progress.position() == 0 => return result,
            (Err(Failure::Refused { retry_after: Some(asked), .. }), Some(wait)) => {
                wait.max(*asked).min(LONGEST_WAIT)
            }
            (Err(failure), Some(wait)) if failure.is_passing() => wait,
            _ => return result,
        };
        progress.set_message("(waiting for the API)");
        tokio::time::sleep(wait).await;
        progress.set_message("");
    }
}
