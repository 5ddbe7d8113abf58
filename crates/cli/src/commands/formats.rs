//! `cablegram formats`: what requests to receivers look like.

use std::collections::BTreeMap;

use reqwest::Method;
use serde::Deserialize;
use serde_json::json;
use serde_json::value::RawValue;

use crate::client::Client;
use crate::input;
use crate::output::{Output, Tabular};

#[derive(clap::Subcommand)]
pub enum Command {
    /// List the formats
    List,
    /// Show one format
    Get { name: String },
    /// Add a format, or replace it for every webhook that has it (operator)
    Set {
        name: String,
        /// JSON, or @FILE
        #[arg(value_parser = input::json)]
        definition: Box<RawValue>,
    },
    /// Give new webhooks this format, unless their org has a default (operator)
    MakeDefault { name: String },
    /// Remove a format that nothing uses (operator)
    Delete { name: String },
}

pub async fn run(command: Command, client: &Client, output: Output) -> anyhow::Result<()> {
    let response = match command {
        Command::List => return output.list::<Format>(&client.list_all(&["formats"]).await?, ""),
        Command::Get { name } => client.get(&["formats", &name]).await?,
        Command::Set { name, definition } => {
            client.request(Method::PUT, &["formats", &name]).json(&definition).send().await?
        }
        Command::MakeDefault { name } => {
            client.post(&["formats", &name, "make-default"], &json!({})).await?
        }
        Command::Delete { name } => {
            client.delete(&["formats", &name]).await?;
            return output
                .done(&format!("Removed {name}."), &json!({ "deleted": name }).to_string());
        }
    };
    output.one::<Format>(&response)
}

#[derive(Deserialize)]
struct Format {
    name: String,
    body: String,
    signature: Option<Box<RawValue>>,
    headers: BTreeMap<String, String>,
    built_in: bool,
    default: bool,
}

impl Tabular for Format {
    fn columns(&self) -> Vec<(&'static str, String)> {
        let yes_or_no = |is_so| if is_so { "yes" } else { "no" }.to_owned();
        vec![
            ("Name", self.name.clone()),
            ("Body", self.body.clone()),
            ("Built in", yes_or_no(self.built_in)),
            ("Default", yes_or_no(self.default)),
        ]
    }

    fn details(&self) -> Vec<(&'static str, Option<String>)> {
        let headers =
            self.headers.iter().map(|(name, value)| ("Header", Some(format!("{name}: {value}"))));
        headers.chain([("Signature", self.signature.as_ref().map(ToString::to_string))]).collect()
    }
}
