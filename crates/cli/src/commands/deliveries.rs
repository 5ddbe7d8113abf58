//! `cablegram deliveries`, `retry` and `recover`: a webhook's history, and sending again.

use reqwest::Method;
use serde::{Deserialize, Serialize};
use serde_json::json;

use crate::client::{Client, Page};
use crate::input;
use crate::output::{self, Output, Record, or_none};

#[derive(clap::Args)]
pub struct List {
    /// The webhook's id
    webhook: String,
    /// How many attempts to list
    #[arg(long, default_value_t = 20)]
    limit: usize,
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
    /// A time, or a span back from now such as 2h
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
    output.list::<Attempt>(&attempts, "No attempts yet.")
}

pub async fn retry(args: Retry, client: &Client, output: Output) -> anyhow::Result<()> {
    client
        .post(&["webhooks", &args.webhook, "deliveries", &args.delivery, "retry"], &json!({}))
        .await?;
    let sentence =
        format!("Retry queued. See its result with: cablegram deliveries {}", args.webhook);
    output.done(&sentence, &json!({ "retrying": args.delivery }).to_string())
}

pub async fn recover(args: Recover, client: &Client, output: Output) -> anyhow::Result<()> {
    client.post(&["webhooks", &args.webhook, "recover"], &args).await?;
    let sentence =
        format!("Resending in the background what was missed since {}.", output::time(args.since));
    output.done(
        &sentence,
        &json!({ "recovering": args.webhook, "since": args.since, "until": args.until })
            .to_string(),
    )
}

#[derive(Deserialize)]
pub struct Attempt {
    delivery_id: String,
    /// Left out where attempts are listed under their event.
    event_type: Option<String>,
    pub attempt_number: u32,
    attempted_at: i64,
    status: String,
    response_status: Option<u16>,
    response_time_ms: Option<u64>,
    error: Option<String>,
}

impl Attempt {
    pub fn result(&self) -> String {
        match (self.response_status, &self.error) {
            (Some(status), _) => format!("HTTP {status}"),
            (None, Some(error)) => format!("{}: {error}", self.status),
            (None, None) => self.status.clone(),
        }
    }

    fn took(&self) -> String {
        or_none(self.response_time_ms.map(|milliseconds| format!("{milliseconds} ms")))
    }
}

impl Record for Attempt {
    fn columns(&self) -> Vec<(&'static str, String)> {
        vec![
            ("Time", output::time(self.attempted_at)),
            ("Delivery", self.delivery_id.clone()),
            ("Attempt", self.attempt_number.to_string()),
            ("Type", or_none(self.event_type.clone())),
            ("Took", self.took()),
            ("Result", self.result()),
        ]
    }
}
