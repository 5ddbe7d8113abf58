//! `cablegram listen`: pull an org's events and forward them to a program on this machine.

use std::collections::BTreeMap;
use std::convert::Infallible;
use std::time::{Duration, Instant};

use anyhow::Context;
use cablegram_core::signing::Secret;
use serde::{Deserialize, Serialize};
use serde_json::json;
use serde_json::value::RawValue;
use url::Url;

use super::webhooks::Webhook;
use crate::client::{Client, ResponseBody};
use crate::error::root_cause;
use crate::input;
use crate::interrupt::Interrupt;
use crate::output::Output;
use crate::terminal;

/// Small enough that the requests finish within a pull's 60-second lease even if all time out.
const PULL_SIZE: u32 = 5;
const FORWARD_TIMEOUT: Duration = Duration::from_secs(10);
const PULL_WAIT_SECONDS: u32 = 20;
const MAX_BACKOFF: Duration = Duration::from_secs(8);

#[derive(clap::Args)]
pub struct Args {
    /// Where your receiver is, such as http://localhost:3000/hook
    #[arg(long, value_name = "URL", value_parser = input::http_url)]
    forward_to: Url,
    /// Event types, or patterns such as 'Vendor.*'
    #[arg(long, default_value = "*", value_delimiter = ',', value_parser = input::trimmed)]
    events: Vec<String>,
    /// Forward only events that match this pattern: JSON, or @FILE
    #[arg(long, value_name = "JSON", value_parser = input::json)]
    filter: Option<Box<RawValue>>,
    /// The signing secret, to keep the same one from run to run [default: a new one]
    #[arg(long, env = "CABLEGRAM_LISTEN_SECRET", hide_env_values = true)]
    secret: Option<String>,
    /// What the requests look like [default: as for the org's new webhooks]
    #[arg(long, value_name = "NAME")]
    format: Option<String>,
}

#[derive(Serialize)]
struct PullWebhook<'a> {
    pull: bool,
    description: &'a str,
    events: &'a [String],
    filter: &'a Option<Box<RawValue>>,
    secret: &'a str,
    format: &'a Option<String>,
}

pub async fn run(args: Args, client: &Client, output: Output) -> anyhow::Result<()> {
    let mut interrupt = Interrupt::catch()?;
    let http = reqwest::Client::builder().no_proxy().redirect(reqwest::redirect::Policy::none());
    let http = http.timeout(FORWARD_TIMEOUT).build()?;
    let secret = args.secret.unwrap_or_else(|| Secret::generate().expose().to_owned());
    let (events, filter) = (&args.events, &args.filter);
    let webhook = PullWebhook {
        pull: true,
        description: "cablegram listen",
        events,
        filter,
        secret: &secret,
        format: &args.format,
    };
    let Webhook { id, .. } = client.post(&["webhooks"], &webhook).await?.parse()?;

    let forwarder = Forwarder { client, http, webhook: &id, target: args.forward_to, output };
    let outcome = tokio::select! {
        Err(error) = forwarder.run(&secret) => Err(error),
        () = interrupt.wait() => Ok(()),
    };
    let path = ["webhooks", &id];
    let removal = tokio::select! {
        removal = client.delete(&path) => removal.map_err(anyhow::Error::from),
        () = interrupt.wait() => Err(anyhow::anyhow!("interrupted")),
    };
    outcome?;
    removal.with_context(|| {
        format!("the webhook remains; remove it with `cablegram webhooks archive {id}`")
    })?;
    terminal::note(&format!("Removed {id}."));
    Ok(())
}

struct Forwarder<'a> {
    client: &'a Client,
    http: reqwest::Client,
    webhook: &'a str,
    target: Url,
    output: Output,
}

#[derive(Deserialize)]
struct Pulled {
    data: Vec<SignedRequest>,
}

#[derive(Deserialize)]
struct SignedRequest {
    receipt: String,
    headers: BTreeMap<String, String>,
    body: String,
    /// Version 0.1.0 has these only in the body.
    #[serde(flatten)]
    event: Option<Envelope>,
}

#[derive(Deserialize)]
struct Envelope {
    event_id: String,
    event_type: String,
}

impl Forwarder<'_> {
    async fn run(&self, secret: &str) -> anyhow::Result<Infallible> {
        let ready = json!({ "webhook_id": self.webhook, "secret": secret });
        self.output.done(&format!("Signing secret: {secret}"), &ready.to_string())?;
        terminal::note(&format!(
            "Forwarding to {} as {}. Ctrl-C stops.",
            self.target, self.webhook
        ));
        loop {
            let pulled: Pulled = self
                .call("pull", json!({ "max": PULL_SIZE, "wait": PULL_WAIT_SECONDS }))
                .await?
                .parse()?;
            for request in pulled.data {
                self.forward(request).await?;
            }
        }
    }

    async fn forward(
        &self,
        SignedRequest { receipt, headers, body, event }: SignedRequest,
    ) -> anyhow::Result<()> {
        let Envelope { event_id, event_type } =
            event.map_or_else(|| serde_json::from_str(&body), Ok)?;
        let request = self.http.post(self.target.clone()).body(body);
        let request =
            headers.iter().fold(request, |request, (name, value)| request.header(name, value));
        let started = Instant::now();
        // When the receiver does not answer, history gets the status that a gateway would give.
        let (status, error) = match request.send().await {
            Ok(response) => (response.status().as_u16(), None),
            Err(error) => (if error.is_timeout() { 504 } else { 502 }, Some(root_cause(&error))),
        };
        let milliseconds = started.elapsed().as_millis();
        self.call("ack", json!({ "results": [{ "receipt": receipt, "response_status": status }] }))
            .await?;

        let result = error.as_ref().map_or_else(
            || format!("{status} in {milliseconds} ms"),
            |e| format!("no answer: {e}"),
        );
        let line =
            format!("{}  {event_type}  {event_id}  {result}", chrono::Local::now().format("%T"));
        let record = json!({ "event_id": event_id, "event_type": event_type, "response_status": status, "error": error });
        self.output.done(&line, &record.to_string())
    }

    /// Calls one of the webhook's routes, retrying with backoff during an outage.
    async fn call(&self, route: &str, body: serde_json::Value) -> anyhow::Result<ResponseBody> {
        let mut backoff = None;
        loop {
            match self.client.post(&["webhooks", self.webhook, route], &body).await {
                Err(error) if error.is_transient() => {
                    if backoff.is_none() {
                        terminal::note(&format!("Reconnecting: {error}"));
                    }
                    let wait = backoff
                        .map_or(Duration::from_millis(250), |wait| MAX_BACKOFF.min(wait * 2));
                    tokio::time::sleep(*backoff.insert(wait)).await;
                }
                result => {
                    if backoff.is_some() && result.is_ok() {
                        terminal::note("Connected again.");
                    }
                    return Ok(result?);
                }
            }
        }
    }
}
