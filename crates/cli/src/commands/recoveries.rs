//! `cablegram recover` and `recoveries`: sending what a webhook missed, and following that.

use std::ops::Not;
use std::time::Duration;

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use serde::{Deserialize, Serialize};
use serde_json::json;

use crate::backoff::with_retries;
use crate::client::Client;
use crate::input;
use crate::output::{self, Output, Tabular, or_dash};

const POLL_INTERVAL: Duration = Duration::from_millis(500);

/// Flags that are not set are left out of the request, so version 0.1.0 takes it too.
#[derive(clap::Args, Serialize)]
pub struct Start {
    /// The webhook's id
    #[serde(skip)]
    webhook: String,
    /// A time, or a duration before now, such as 2h [default: when the webhook was created]
    #[arg(long, value_name = "TIME", value_parser = input::past_time)]
    since: Option<i64>,
    /// Where to stop [default: now]
    #[arg(long, value_name = "TIME", value_parser = input::past_time)]
    until: Option<i64>,
    /// Also send at once what waits for a retry
    #[arg(long)]
    #[serde(skip_serializing_if = "Not::not")]
    include_retrying: bool,
    /// Only say how many events would be sent
    #[arg(long)]
    #[serde(skip_serializing_if = "Not::not")]
    dry_run: bool,
    /// Show a progress bar until it has ended; Ctrl-C leaves it running
    #[arg(long, visible_alias = "watch", conflicts_with = "dry_run")]
    #[serde(skip)]
    wait: bool,
}

#[derive(clap::Subcommand)]
pub enum Command {
    /// List a webhook's recoveries of the last week, newest first
    List { webhook: String },
    /// Show a progress bar until a recovery has ended; Ctrl-C leaves it running
    Watch { webhook: String, recovery: String },
    /// Stop a recovery
    Stop { webhook: String, recovery: String },
}

pub async fn start(args: Start, client: &Client, output: Output) -> anyhow::Result<()> {
    let webhook = &args.webhook;
    let response = client.post(&["webhooks", webhook, "recover"], &args).await?;
    if args.dry_run {
        let Preview { count, exact, since } = response.parse()?;
        let (bound, since) = (if exact { "" } else { "at least " }, output::time(since));
        let mut message = format!("Would send {bound}{count} event(s), missed since {since}.");
        if !args.include_retrying {
            message += " Add --include-retrying to also count those that wait for a retry.";
        }
        return output.done(&message, &response.0);
    }
    let Started { id, since } = response.parse()?;
    if args.wait {
        return watch(client, webhook, &id, output).await;
    }
    let message = format!(
        "Resending in the background what was missed since {}. Follow it with: \
         cablegram recoveries watch {webhook} {id}",
        output::time(since)
    );
    let json = json!({ "recovering": webhook, "id": id, "since": since, "until": args.until });
    output.done(&message, &json.to_string())
}

pub async fn run(command: Command, client: &Client, output: Output) -> anyhow::Result<()> {
    match command {
        Command::List { webhook } => {
            let found = client.list_all(&["webhooks", &webhook, "recoveries"]).await?;
            output.list::<Recovery>(&found, "No recoveries in the last week.")
        }
        Command::Watch { webhook, recovery } => watch(client, &webhook, &recovery, output).await,
        Command::Stop { webhook, recovery } => {
            let path = ["webhooks", &webhook, "recoveries", &recovery, "stop"];
            output.one::<Recovery>(&client.post(&path, &json!({})).await?)
        }
    }
}

async fn watch(client: &Client, webhook: &str, id: &str, output: Output) -> anyhow::Result<()> {
    let style = ProgressStyle::with_template("{wide_bar} {msg}")?;
    let bar = ProgressBar::no_length().with_style(style).with_finish(ProgressFinish::AndClear);
    let path = ["webhooks", webhook, "recoveries", id];
    loop {
        let response = with_retries(&bar, || client.get(&path)).await?;
        let Recovery { status, total, processed, failed, .. } = response.parse()?;
        if status != "running" {
            drop(bar);
            output.one::<Recovery>(&response)?;
            anyhow::ensure!(status == "completed", "the recovery was {status}");
            return Ok(());
        }
        // A bar of no length would show as full.
        bar.set_length(total.unwrap_or(0).max(1));
        bar.set_position(processed);
        let sent = |total| format!("{processed}/{total} events ({failed} failed)");
        bar.set_message(total.map_or("counting".into(), sent));
        tokio::time::sleep(POLL_INTERVAL).await;
    }
}

#[derive(Deserialize)]
struct Preview {
    count: u64,
    exact: bool,
    since: i64,
}

#[derive(Deserialize)]
struct Started {
    id: String,
    since: i64,
}

#[derive(Deserialize)]
struct Recovery {
    id: String,
    status: String,
    since: i64,
    total: Option<u64>,
    processed: u64,
    succeeded: u64,
    failed: u64,
}

impl Tabular for Recovery {
    fn columns(&self) -> Vec<(&'static str, String)> {
        vec![
            ("Id", self.id.clone()),
            ("Status", self.status.clone()),
            ("Since", output::time(self.since)),
            ("Total", or_dash(self.total)),
            ("Processed", self.processed.to_string()),
            ("Succeeded", self.succeeded.to_string()),
            ("Failed", self.failed.to_string()),
        ]
    }
}
