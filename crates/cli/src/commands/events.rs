//! `cablegram events`: what was published, and how far each delivery got.

use serde::{Deserialize, Serialize};
use serde_json::json;
use serde_json::value::RawValue;

use super::attempt::Attempt;
use crate::client::Client;
use crate::error::CliError;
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
    /// End an event's open deliveries, so that it is never sent again
    Cancel { id: String },
    /// Remove an event's data and the responses to it, and keep the record
    Erase {
        id: String,
        /// Confirm: this cannot be undone
        #[arg(long)]
        yes: bool,
    },
}

#[derive(clap::Args, Serialize)]
pub struct Filters {
    /// Only events of this type, or of those that match a pattern such as 'Invoice.*'
    #[arg(long = "type", value_name = "TYPE")]
    event_type: Option<String>,
    /// Only events about a resource of this type
    #[arg(long, value_name = "TYPE")]
    resource_type: Option<String>,
    /// Only events about the resource with this id
    #[arg(long, value_name = "ID")]
    resource_id: Option<String>,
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
        Command::Cancel { id } => {
            let response = client.post(&["events", &id, "cancel"], &json!({})).await?;
            let Cancellation { cancelled_count, in_flight_count } = response.parse()?;
            let message = format!(
                "Cancelled {id}. Deliveries ended: {cancelled_count}. Already in flight: {in_flight_count}."
            );
            output.done(&message, &response.0)
        }
        Command::Erase { id, yes: false } => {
            Err(CliError::BadInput(format!("this erases the data of {id} for good; add --yes"))
                .into())
        }
        Command::Erase { id, yes: true } => {
            client.delete(&["events", &id, "data"]).await?;
            output.done(&format!("Erased the data of {id}."), &json!({ "erased": id }).to_string())
        }
    }
}

#[derive(Deserialize)]
struct Cancellation {
    cancelled_count: u64,
    in_flight_count: u64,
}

#[derive(Deserialize)]
pub struct Event {
    event_id: String,
    event_type: String,
    occurred_at: i64,
    delivery_count: Option<u64>,
    data: Option<Box<RawValue>>,
    resource_type: Option<String>,
    resource_id: Option<String>,
    cancelled_at: Option<i64>,
    expunged: Option<bool>,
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
        let data = self.data.as_ref().map(ToString::to_string);
        vec![
            ("Resource type", self.resource_type.clone()),
            ("Resource id", self.resource_id.clone()),
            ("Cancelled", self.cancelled_at.map(output::time)),
            ("Deliveries", self.delivery_count.map(|count| count.to_string())),
            ("Data", if self.expunged == Some(true) { Some("(erased)".into()) } else { data }),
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
