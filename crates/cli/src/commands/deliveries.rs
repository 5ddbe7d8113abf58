//! `cablegram deliveries`, `retry` and `recover`: a webhook's history, and sending again.

use reqwest::Method;
use serde::Serialize;
use serde_json::json;

use super::attempt::Attempt;
use crate::client::{Client, Page};
use crate::input;
use crate::output::{self, Output};

#[derive(clap::Args)]
pub struct List {
    /// The webhook's id
    webhook: String,
    /// How many attempts to list
    #[arg(long, default_value_t = 20)]
    limit: usize,
    /// Show each attempt in full: its HTTP version, timings, response headers and body
    #[arg(long)]
    verbose: bool,
}

#[derive(clap::Args)]
pub struct Retry {
    /// The webhook's id
    webhook: String,
    /// The id of the delivery, or of any of its attempts
    delivery: String,
}

#[derive(clap::Args, Serialize)]
pub struct Recover {
    /// The webhook's id
    #[serde(skip)]
    webhook: String,
    /// A time, or a duration before now, such as 2h
    #[arg(long, value_name = "TIME", value_parser = input::past_time)]
    since: i64,
    /// Where to stop [default: now]
    #[arg(long, value_name = "TIME", value_parser = input::past_time)]
    until: Option<i64>,
}

pub async fn list(args: List, client: &Client, output: Output) -> anyhow::Result<()> {
    let mut attempts = Vec::new();
    while attempts.len() < args.limit {
        let range = [("offset", attempts.len()), ("limit", (args.limit - attempts.len()).min(100))];
        let request =
            client.request(Method::GET, &["webhooks", &args.webhook, "deliveries"]).query(&range);
        let page: Page = request.send().await?.parse()?;
        if page.data.is_empty() {
            break;
        }
        attempts.extend(page.data);
    }
    if args.verbose {
        return output.list_in_full::<Attempt>(&attempts, "No attempts yet.");
    }
    output.list::<Attempt>(&attempts, "No attempts yet.")
}

pub async fn retry(args: Retry, client: &Client, output: Output) -> anyhow::Result<()> {
    client
        .post(&["webhooks", &args.webhook, "deliveries", &args.delivery, "retry"], &json!({}))
        .await?;
    let message =
        format!("Retry queued. See its result with: cablegram deliveries {}", args.webhook);
    output.done(&message, &json!({ "retrying": args.delivery }).to_string())
}

pub async fn recover(args: Recover, client: &Client, output: Output) -> anyhow::Result<()> {
    client.post(&["webhooks", &args.webhook, "recover"], &args).await?;
    let message =
        format!("Resending in the background what was missed since {}.", output::time(args.since));
    output.done(
        &message,
        &json!({ "recovering": args.webhook, "since": args.since, "until": args.until })
            .to_string(),
    )
}
