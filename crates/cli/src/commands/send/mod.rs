//! `cablegram send`: publish one event, or a JSON Lines file of them.

mod lines;
mod upload;

use std::path::PathBuf;

use anyhow::Context;
use reqwest::Method;
use serde::Serialize;
use serde_json::value::RawValue;

use super::events::Event;
use crate::client::Client;
use crate::error::CliError;
use crate::output::Output;
use crate::{input, terminal};

#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  cablegram send Vendor.Created '{\"vendor_id\":\"v_1\"}'
  cablegram send Vendor.Created @vendor.json
  cablegram send --file events.jsonl                  each line {\"event_type\":…,\"data\":{…}}
  cablegram send Vendor.Created --file vendors.jsonl  each line an event's data")]
pub struct Args {
    /// A type from the catalog
    #[arg(value_name = "TYPE", required_unless_present = "file", value_parser = input::trimmed)]
    event_type: Option<String>,
    /// The event's data: a JSON object, @FILE, or - for standard input
    #[arg(required_unless_present = "file", conflicts_with = "file")]
    data: Option<String>,
    /// A JSON Lines file, or - for standard input. Rerun within 24 hours, it sends only the lines not yet sent
    #[arg(long, short)]
    file: Option<PathBuf>,
    /// The name that identifies a rerun; a new name sends every line again [default: the file's name]
    #[arg(long, value_name = "NAME", requires = "file")]
    run: Option<String>,
    /// The file's encoding, such as windows-1252, if it is neither UTF-8 nor UTF-16
    #[arg(long)]
    encoding: Option<String>,
    /// Publish nothing if this key was used in the last 24 hours
    #[arg(long, value_name = "KEY", conflicts_with = "file")]
    idempotency_key: Option<String>,
    #[command(flatten)]
    fields: Fields,
}

/// An event's optional fields. A file's lines carry their own.
#[derive(clap::Args, Serialize)]
#[group(conflicts_with = "file")]
struct Fields {
    /// Send to this webhook only, whatever it subscribes to
    #[arg(long = "webhook", value_name = "ID")]
    webhook_id: Option<String>,
    /// Send no sooner than this: a time, or a duration from now, such as 10m
    #[arg(long, value_name = "TIME", value_parser = input::future_time)]
    deliver_at: Option<i64>,
    /// When it happened: a time, or a duration before now [default: now]
    #[arg(long, value_name = "TIME", value_parser = input::past_time)]
    occurred_at: Option<i64>,
    /// The type of the resource that the event is about
    #[arg(long, value_name = "TYPE")]
    resource_type: Option<String>,
    /// The id of that resource
    #[arg(long, value_name = "ID")]
    resource_id: Option<String>,
    /// Your own id for it, which no other event of the org may have
    #[arg(long, value_name = "ID")]
    #[serde(skip_serializing_if = "Option::is_none")]
    external_id: Option<String>,
    /// A webhook with channels gets the event only if they share one
    #[arg(long, value_delimiter = ',')]
    #[serde(skip_serializing_if = "Option::is_none")]
    channels: Option<Vec<String>>,
}

#[derive(Serialize)]
struct OneEvent<'a> {
    event_type: Option<&'a str>,
    data: &'a RawValue,
    #[serde(flatten)]
    fields: &'a Fields,
}

pub async fn run(args: Args, client: &Client, output: Output) -> anyhow::Result<()> {
    let Some(file) = &args.file else {
        return send_one(&args, client, output).await;
    };
    let text = input::read_text(file, args.encoding.as_deref())?;
    let run = args
        .run
        .unwrap_or_else(|| file.file_name().unwrap_or_default().to_string_lossy().into_owned());
    let lines =
        lines::parse(&text, args.event_type.as_deref(), &run).context("nothing was sent")?;
    let accepted = upload::publish(client, &lines).await?;
    let upload::Accepted { events, new, deliveries } = accepted;
    let repeats = match new {
        Some(new) => {
            format!("New: {new}. Already sent, and not sent again: {}.", events.saturating_sub(new))
        }
        None => "Any that an earlier run sent are counted, but not sent again.".to_owned(),
    };
    let message = format!("Events: {events}. Deliveries: {deliveries}. {repeats}");
    output.done(&message, &serde_json::to_string(&accepted)?)
}

async fn send_one(args: &Args, client: &Client, output: Output) -> anyhow::Result<()> {
    let data = input::json_with_encoding(
        args.data.as_deref().unwrap_or_default(),
        args.encoding.as_deref(),
    )
    .map_err(|error| CliError::BadInput(format!("the event's data: {error}")))?;
    let event =
        OneEvent { event_type: args.event_type.as_deref(), data: &data, fields: &args.fields };
    let mut request = client.request(Method::POST, &["events"]).json(&event);
    if let Some(key) = &args.idempotency_key {
        request = request.header("idempotency-key", key);
    }
    let response = request.send().await?;
    if response.new_events() == Some(0) {
        terminal::note("This idempotency key was used before, so nothing new was published.");
    }
    output.one::<Event>(&response)
}
