//! The arguments of `cablegram webhooks`, which also serialize as the API's request bodies.

use std::collections::BTreeMap;
use std::time::Duration;

use serde::{Serialize, Serializer};
use serde_json::value::RawValue;
use serde_json::{Map, Value};

use super::gateway;
use crate::input;

#[derive(clap::Subcommand)]
pub enum Command {
    /// List webhooks with their health
    List {
        /// Only these: healthy, degraded, failing, disabled or unused, separated by commas
        #[arg(long, value_name = "HEALTH")]
        health: Option<String>,
    },
    /// Register a webhook
    Create {
        #[command(flatten)]
        webhook: NewWebhook,
        #[command(flatten)]
        gateway: Box<gateway::Flags>,
    },
    /// Show one webhook
    Get { id: String },
    /// Change the given fields and keep the others
    Update {
        id: String,
        #[command(flatten)]
        changes: Changes,
        #[command(flatten)]
        gateway: Box<gateway::Flags>,
        #[command(flatten)]
        removals: gateway::Removals,
    },
    /// Start sending to a webhook again
    Enable { id: String },
    /// Stop sending, and cancel open deliveries
    Disable { id: String },
    /// Remove a webhook; its history stays readable
    Archive { id: String },
    /// Send one test event
    Test {
        id: String,
        #[command(flatten)]
        test: TestEvent,
    },
    /// Make a new secret; both sign until the overlap ends
    RotateSecret {
        id: String,
        /// How long both secrets sign
        #[arg(long, value_name = "SPAN", default_value = "24h", value_parser = humantime::parse_duration)]
        overlap: Duration,
    },
}

#[derive(clap::Args, Serialize)]
pub struct NewWebhook {
    /// The URL to POST to
    #[arg(required_unless_present = "pull", conflicts_with = "pull")]
    #[serde(skip_serializing_if = "Option::is_none")]
    url: Option<String>,
    /// Let the receiver fetch its events, instead of giving a URL
    #[arg(long)]
    pull: bool,
    /// Event types, or patterns such as 'Vendor.*' and '*'
    #[arg(long, required = true, value_delimiter = ',', value_parser = input::trimmed)]
    events: Vec<String>,
    #[command(flatten)]
    #[serde(flatten)]
    pub options: Options,
}

#[derive(clap::Args, Serialize)]
pub struct Changes {
    /// A new URL to POST to
    #[arg(long)]
    url: Option<String>,
    /// Event types, or patterns such as 'Vendor.*' and '*'
    #[arg(long, value_delimiter = ',', value_parser = input::trimmed)]
    events: Option<Vec<String>>,
    /// Stop sending custom headers
    #[arg(long, conflicts_with = "headers")]
    #[serde(skip)]
    pub no_headers: bool,
    #[command(flatten)]
    #[serde(flatten)]
    pub options: Options,
}

#[derive(clap::Args, Serialize)]
pub struct Options {
    /// A description of the webhook
    #[arg(long)]
    description: Option<String>,
    /// The signing secret; a new webhook without one gets a generated secret, shown once
    #[arg(long)]
    pub secret: Option<String>,
    /// Send only events that match this pattern: JSON, or @FILE; {} for all
    #[arg(long, value_name = "JSON", value_parser = input::json)]
    filter: Option<Box<RawValue>>,
    /// A header to send with each request; repeat for more
    #[arg(long = "header", value_name = "NAME: VALUE", value_parser = input::header)]
    #[serde(serialize_with = "as_object")]
    pub headers: Option<Vec<(String, String)>>,
    /// Send one at a time, in the order published
    #[arg(long, value_name = "BOOL", num_args = 0..=1, require_equals = true, default_missing_value = "true")]
    ordered: Option<bool>,
    /// The maximum requests a second; 0 for no limit
    #[arg(long, value_name = "N")]
    rate_limit: Option<u32>,
    /// What its requests look like; `cablegram formats list` shows the choices
    #[arg(long, value_name = "NAME")]
    format: Option<String>,
    /// Your own id for it, usable wherever its id is
    #[arg(long, value_name = "ID")]
    #[serde(skip_serializing_if = "Option::is_none")]
    external_id: Option<String>,
    /// Send only events in one of these channels; give none to send all
    #[arg(long, value_delimiter = ',', num_args = 0..=1)]
    channels: Option<Vec<String>>,
    /// `oauth2` and `tls`, which have flags of their own.
    #[arg(skip)]
    #[serde(flatten)]
    pub gateway_fields: Map<String, Value>,
}

fn as_object<S: Serializer>(
    pairs: &Option<Vec<(String, String)>>,
    serializer: S,
) -> Result<S::Ok, S::Error> {
    pairs
        .as_ref()
        .map(|pairs| pairs.iter().cloned().collect::<BTreeMap<_, _>>())
        .serialize(serializer)
}

#[derive(clap::Args, Serialize)]
pub struct TestEvent {
    /// The test event's type
    #[arg(long = "type", value_name = "TYPE", default_value = "webhook.test")]
    event_type: String,
    /// The event's data: JSON, or @FILE
    #[arg(long = "data", value_name = "JSON", value_parser = input::json)]
    payload: Option<Box<RawValue>>,
}
