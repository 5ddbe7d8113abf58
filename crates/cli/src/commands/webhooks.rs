//! `cablegram webhooks`: where an org's events go, and the controls on each.

use std::collections::BTreeMap;
use std::time::Duration;

use cablegram_core::signing::Secret;
use reqwest::Method;
use serde::{Deserialize, Serialize, Serializer};
use serde_json::json;
use serde_json::value::RawValue;

use crate::client::{Answer, Client};
use crate::input;
use crate::output::{self, Output, Record, or_none};

#[derive(clap::Subcommand)]
pub enum Command {
    /// List webhooks with their health
    List,
    /// Register a webhook
    Create(NewWebhook),
    /// Show one webhook
    Get { id: String },
    /// Change the given fields and keep the others
    Update {
        id: String,
        #[command(flatten)]
        changes: Changes,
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
    /// Make a new secret; the old one signs too for a while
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
    /// Let the receiver fetch its events, in place of a URL
    #[arg(long)]
    pull: bool,
    /// Event types, or patterns such as 'Vendor.*' and '*'
    #[arg(long, required = true, value_delimiter = ',', value_parser = input::trimmed)]
    events: Vec<String>,
    #[command(flatten)]
    #[serde(flatten)]
    options: Options,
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
    no_headers: bool,
    #[command(flatten)]
    #[serde(flatten)]
    options: Options,
}

#[derive(clap::Args, Serialize)]
struct Options {
    /// A label for people
    #[arg(long)]
    description: Option<String>,
    /// The signing secret; a new webhook without one gets a generated secret, shown once
    #[arg(long)]
    secret: Option<String>,
    /// Send only events that match this pattern: JSON, or @FILE; {} for all
    #[arg(long, value_name = "JSON", value_parser = input::json)]
    filter: Option<Box<RawValue>>,
    /// A header to send with each request; repeat for more
    #[arg(long = "header", value_name = "NAME: VALUE", value_parser = input::header)]
    #[serde(serialize_with = "as_object")]
    headers: Option<Vec<(String, String)>>,
    /// Send one at a time, in the order published
    #[arg(long, value_name = "BOOL", num_args = 0..=1, require_equals = true, default_missing_value = "true")]
    ordered: Option<bool>,
    /// The most requests a second; 0 for no limit
    #[arg(long, value_name = "N")]
    rate_limit: Option<u32>,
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
    /// The event type to name
    #[arg(long = "type", value_name = "TYPE", default_value = "webhook.test")]
    event_type: String,
    /// The event's data: JSON, or @FILE
    #[arg(long = "data", value_name = "JSON", value_parser = input::json)]
    payload: Option<Box<RawValue>>,
}

pub async fn run(command: Command, client: &Client, output: Output) -> anyhow::Result<()> {
    match command {
        Command::List => {
            output.list::<Webhook>(&client.list_all(&["webhooks"]).await?, "No webhooks yet.")
        }
        Command::Create(webhook) => output.one::<Webhook>(&create(client, webhook).await?),
        Command::Get { id } => output.one::<Webhook>(&client.get(&["webhooks", &id]).await?),
        Command::Update { id, mut changes } => {
            if changes.no_headers {
                changes.options.headers = Some(Vec::new());
            }
            update(client, &id, &changes, output).await
        }
        Command::Enable { id } => update(client, &id, &json!({ "enabled": true }), output).await,
        Command::Disable { id } => update(client, &id, &json!({ "enabled": false }), output).await,
        Command::Archive { id } => {
            client.delete(&["webhooks", &id]).await?;
            output.done(&format!("Archived {id}."), &json!({ "archived": id }).to_string())
        }
        Command::Test { id, test } => {
            let answer = client.post(&["webhooks", &id, "test"], &test).await?;
            let Queued { event_id } = answer.parse()?;
            output.done(
                &format!("Test queued. See its result with: cablegram events get {event_id}"),
                &answer.0,
            )
        }
        Command::RotateSecret { id, overlap } => {
            let request = json!({ "overlap_seconds": overlap.as_secs() });
            let answer = client.post(&["webhooks", &id, "rotate-secret"], &request).await?;
            output.done(&answer.parse::<Rotated>()?.secret, &answer.0)
        }
    }
}

/// The API never returns a secret, so one generated here is added to its answer.
async fn create(client: &Client, mut webhook: NewWebhook) -> anyhow::Result<Answer> {
    if webhook.options.secret.is_some() {
        return Ok(client.post(&["webhooks"], &webhook).await?);
    }
    webhook.options.secret = Some(Secret::generate().expose().to_owned());
    let mut fields: BTreeMap<String, Box<RawValue>> =
        client.post(&["webhooks"], &webhook).await?.parse()?;
    fields.insert("secret".to_owned(), serde_json::value::to_raw_value(&webhook.options.secret)?);
    Ok(Answer(serde_json::to_string(&fields)?))
}

async fn update(
    client: &Client,
    id: &str,
    changes: &impl Serialize,
    output: Output,
) -> anyhow::Result<()> {
    output.one::<Webhook>(
        &client.request(Method::PATCH, &["webhooks", id]).json(changes).send().await?,
    )
}

#[derive(Deserialize)]
struct Queued {
    event_id: String,
}

#[derive(Deserialize)]
struct Rotated {
    secret: String,
}

#[derive(Deserialize)]
pub struct Webhook {
    pub id: String,
    url: Option<String>,
    events: Vec<String>,
    description: Option<String>,
    enabled: bool,
    disabled_reason: Option<String>,
    state: String,
    paused_until: Option<i64>,
    success_rate: Option<f64>,
    delivery_count: u64,
    created_at: i64,
    filter: Option<Box<RawValue>>,
    headers: Option<BTreeMap<String, String>>,
    ordered: bool,
    rate_limit: Option<u32>,
    secret: Option<String>,
}

impl Record for Webhook {
    fn columns(&self) -> Vec<(&'static str, String)> {
        vec![
            ("Id", self.id.clone()),
            ("State", if self.enabled { self.state.clone() } else { "disabled".to_owned() }),
            ("Success", or_none(self.success_rate.map(|rate| format!("{:.1}%", rate * 100.0)))),
            ("Attempts", self.delivery_count.to_string()),
            ("URL", self.url.clone().unwrap_or_else(|| "(pull)".to_owned())),
            ("Events", self.events.join(",")),
        ]
    }

    fn details(&self) -> Vec<(&'static str, Option<String>)> {
        let headers = self.headers.as_ref().filter(|headers| !headers.is_empty());
        vec![
            ("Description", self.description.clone()),
            ("Disabled as", self.disabled_reason.clone()),
            ("Paused until", self.paused_until.map(output::time)),
            ("Filter", self.filter.as_ref().map(ToString::to_string)),
            (
                "Headers",
                headers.map(|headers| headers.keys().cloned().collect::<Vec<_>>().join(", ")),
            ),
            ("Ordered", self.ordered.then(|| "yes".to_owned())),
            (
                "Rate limit",
                self.rate_limit.filter(|limit| *limit > 0).map(|limit| format!("{limit} a second")),
            ),
            ("Created", Some(output::time(self.created_at))),
            ("Secret (shown once)", self.secret.clone()),
        ]
    }
}
