//! `cablegram events`: what was published, and how far each delivery got.

use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;

use super::attempt::Attempt;
use crate::client::Client;
use crate::input;
use crate::output::{self, Output, Tabular, or_dash};
use crate::terminal;

#[derive(clap::Subcommand)]
pub enum Command {
    /// List events, newest first
    List {
        #[command(flatten)]
        filters: Filters,
        /// How many events to list
        #[arg(long, default_value_t = 20)]
        limit: usize,
    },
    /// Show an event with its data and deliveries
    Get { id: String },
}

#[derive(clap::Args, Serialize)]
pub struct Filters {
    /// Only events of this type
    #[arg(long = "type", value_name = "TYPE")]
    event_type: Option<String>,
    /// Only events with a delivery to this webhook
    #[arg(long = "webhook", value_name = "ID")]
    webhook_id: Option<String>,
    /// Only events with a delivery in this status, such as retrying or exhausted
    #[arg(long)]
    status: Option<String>,
    /// A time, or a duration before now, such as 2h
    #[arg(long, value_name = "TIME", value_parser = input::past_time)]
    since: Option<i64>,
    /// A time, or a duration before now
    #[arg(long, value_name = "TIME", value_parser = input::past_time)]
    until: Option<i64>,
}

pub async fn run(command: Command, client: &Client, output: Output) -> anyhow::Result<()> {
    match command {
        Command::List { filters, limit } => output
            .list::<Event>(&client.list(&["events"], &filters, limit).await?, "No events found."),
        Command::Get { id } => {
            let response = client.get(&["events", &id]).await?;
            output.one::<Event>(&response)?;
            let Deliveries { deliveries } = response.parse()?;
            if !output.json && !deliveries.is_empty() {
                terminal::print(&format!("\n{}", output::rows(&deliveries)))?;
            }
            Ok(())
        }
    }
}

#[derive(Deserialize)]
pub struct Event {
    event_id: String,
    event_type: String,
    occurred_at: i64,
    delivery_count: Option<u64>,
    data: Option<Box<RawValue>>,
}

impl Tabular for Event {
    fn columns(&self) -> Vec<(&'static str, String)> {
        vec![
            ("Id", self.event_id.clone()),
            ("Type", self.event_type.clone()),
            ("Occurred", output::time(self.occurred_at)),
        ]
    }

    fn details(&self) -> Vec<(&'static str, Option<String>)> {
        vec![
            ("Deliveries", self.delivery_count.map(|count| count.to_string())),
            ("Data", self.data.as_ref().map(ToString::to_string)),
        ]
    }
}

#[derive(Deserialize)]
struct Deliveries {
    deliveries: Vec<Delivery>,
}

#[derive(Deserialize)]
struct Delivery {
    id: String,
    webhook_id: String,
    status: String,
    attempt_count: u32,
    next_attempt_at: Option<i64>,
    attempts: Vec<Attempt>,
}

impl Tabular for Delivery {
    fn columns(&self) -> Vec<(&'static str, String)> {
        let latest = self.attempts.iter().max_by_key(|attempt| attempt.attempt_number);
        vec![
            ("Delivery", self.id.clone()),
            ("Webhook", self.webhook_id.clone()),
            ("Status", self.status.clone()),
            ("Attempts", self.attempt_count.to_string()),
            ("Next", or_dash(self.next_attempt_at.map(output::time))),
            ("Last result", or_dash(latest.map(Attempt::result))),
        ]
    }
}
