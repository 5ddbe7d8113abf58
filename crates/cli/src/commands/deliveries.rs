//! `cablegram deliveries` and `retry`: a webhook's history, and sending again.

use reqwest::Method;
use serde_json::json;

use super::attempt::Attempt;
use crate::client::{Client, Page};
use crate::output::Output;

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
