//! `cablegram webhooks`: where an org's events go, and the controls on each.

mod args;
mod gateway;
mod response;

use std::collections::BTreeMap;

use cablegram_core::signing::Secret;
use reqwest::Method;
use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;
use serde_json::{Value, json};

pub use self::args::Command;
use self::args::NewWebhook;
use self::gateway::{Change, Removals};
pub use self::response::Webhook;
use crate::client::{Client, Page, ResponseBody};
use crate::output::Output;

pub async fn run(command: Command, client: &Client, output: Output) -> anyhow::Result<()> {
    match command {
        Command::List { health } => {
            let when_empty =
                if health.is_some() { "No webhooks match." } else { "No webhooks yet." };
            // This list has no pages.
            let request = client.request(Method::GET, &["webhooks"]).query(&[("health", health)]);
            output.list::<Webhook>(&request.send().await?.parse::<Page>()?.data, when_empty)
        }
        Command::Create { mut webhook, gateway } => {
            let changes = gateway.changes(&Removals::default())?.into_iter();
            webhook.options.gateway_fields =
                changes.map(|it| it.into_field(&Value::Null)).collect();
            output.one::<Webhook>(&create(client, webhook).await?)
        }
        Command::Get { id } => output.one::<Webhook>(&client.get(&["webhooks", &id]).await?),
        Command::Update { id, mut changes, gateway, removals } => {
            if changes.no_headers {
                changes.options.headers = Some(Vec::new());
            }
            let gateway = gateway.changes(&removals)?;
            let current = if gateway.iter().any(Change::needs_current_webhook) {
                client.get(&["webhooks", &id]).await?.parse()?
            } else {
                Value::Null
            };
            changes.options.gateway_fields =
                gateway.into_iter().map(|change| change.into_field(&current)).collect();
            update(client, &id, &changes, output).await
        }
        Command::Enable { id } => update(client, &id, &json!({ "enabled": true }), output).await,
        Command::Disable { id } => update(client, &id, &json!({ "enabled": false }), output).await,
        Command::Archive { id } => {
            client.delete(&["webhooks", &id]).await?;
            output.done(&format!("Archived {id}."), &json!({ "archived": id }).to_string())
        }
        Command::Test { id, test } => {
            let response = client.post(&["webhooks", &id, "test"], &test).await?;
            let Queued { event_id } = response.parse()?;
            output.done(
                &format!("Test queued. See its result with: cablegram events get {event_id}"),
                &response.0,
            )
        }
        Command::RotateSecret { id, overlap } => {
            let request = json!({ "overlap_seconds": overlap.as_secs() });
            let response = client.post(&["webhooks", &id, "rotate-secret"], &request).await?;
            let Rotated { secret, public_key } = response.parse()?;
            output.done(&public_key.unwrap_or(secret), &response.0)
        }
    }
}

/// The API never returns a secret, so one generated here is added to its response.
async fn create(client: &Client, mut webhook: NewWebhook) -> anyhow::Result<ResponseBody> {
    if webhook.options.secret.is_some() {
        return Ok(client.post(&["webhooks"], &webhook).await?);
    }
    webhook.options.secret = Some(Secret::generate().expose().to_owned());
    let mut fields: BTreeMap<String, Box<RawValue>> =
        client.post(&["webhooks"], &webhook).await?.parse()?;
    fields.insert("secret".to_owned(), serde_json::value::to_raw_value(&webhook.options.secret)?);
    Ok(serde_json::to_string(&fields)?.into())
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
    /// What the receiver needs, if there is one.
    public_key: Option<String>,
    secret: String,
}
