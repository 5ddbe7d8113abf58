//! `cablegram event-types`: the catalog.

use reqwest::Method;
use serde::{Deserialize, Serialize};
use serde_json::json;
use serde_json::value::RawValue;

use crate::client::Client;
use crate::input;
use crate::output::{Output, Tabular, or_dash};

#[derive(clap::Subcommand)]
pub enum Command {
    /// List the catalog
    List,
    /// Add an event type, or replace its whole definition (operator)
    Set {
        name: String,
        #[command(flatten)]
        definition: Definition,
        /// Keep the description, schema or example that is not given, in place of dropping it
        #[arg(long)]
        keep: bool,
    },
    /// Remove an event type (operator)
    Delete { name: String },
}

#[derive(clap::Args, Serialize)]
pub struct Definition {
    /// When this event happens, shown to subscribers
    #[arg(long)]
    description: Option<String>,
    /// A JSON Schema that published data must match: JSON, or @FILE
    #[arg(long, value_name = "JSON", value_parser = input::json)]
    schema: Option<Box<RawValue>>,
    /// Sample data, which the portal offers as a test payload: JSON, or @FILE
    #[arg(long, value_name = "JSON", value_parser = input::json)]
    example: Option<Box<RawValue>>,
}

pub async fn run(command: Command, client: &Client, output: Output) -> anyhow::Result<()> {
    match command {
        Command::List => output
            .list::<EventType>(&client.list_all(&["event-types"]).await?, "The catalog is empty."),
        Command::Set { name, definition, keep } => {
            let method = if keep { Method::PATCH } else { Method::PUT };
            let request = client.request(method, &["event-types", &name]).json(&definition);
            output.one::<EventType>(&request.send().await?)
        }
        Command::Delete { name } => {
            client.delete(&["event-types", &name]).await?;
            output.done(&format!("Removed {name}."), &json!({ "deleted": name }).to_string())
        }
    }
}

#[derive(Deserialize)]
struct EventType {
    name: String,
    description: Option<String>,
    schema: Option<Box<RawValue>>,
    example: Option<Box<RawValue>>,
}

impl Tabular for EventType {
    fn columns(&self) -> Vec<(&'static str, String)> {
        vec![
            ("Name", self.name.clone()),
            ("Schema", or_dash(self.schema.as_ref().map(|_| "yes"))),
            ("Example", or_dash(self.example.as_ref().map(|_| "yes"))),
            ("Description", or_dash(self.description.as_ref())),
        ]
    }
}
