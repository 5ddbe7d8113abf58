//! The demo org, set up through the public API: its catalog, key, webhook and first event.

use std::collections::BTreeMap;
use std::time::Duration;

use anyhow::Context;
use reqwest::Method;
use serde_json::value::RawValue;
use serde_json::{Value, json};
use url::Url;

use super::environment::Environment;
use super::key_file::{KeyFile, Keys};
use super::receiver::Receiver;
use crate::client::{Client, ResponseBody};

const ORG: &str = "demo";
const CATALOG: &str = include_str!("catalog.json");
const SCOPES: [&str; 5] =
    ["webhooks:read", "webhooks:write", "events:publish", "keys:manage", "audit:read"];
const EVENT: &str =
    r#"{"event_type":"Vendor.Created","data":{"vendor_id":"vendor_1","name":"Acme Supplies"}}"#;
const DELIVERY_TIMEOUT: Duration = Duration::from_secs(30);
const PORTAL_LINK_SECONDS: u32 = 24 * 60 * 60;

pub struct Demo {
    /// The operator, acting for the demo org.
    client: Client,
    url: String,
    api_key: String,
    operator_key: String,
}

impl Demo {
    /// Creates whatever is missing, so it works on a first start, a restart and an emptied
    /// database.
    pub async fn prepare(
        environment: &Environment,
        key_file: &mut KeyFile,
        receiver_url: &str,
    ) -> anyhow::Result<Self> {
        let url = format!("http://{}", environment.listen);
        let operator_key = environment.operator_key.clone();
        let base = Url::parse(&url)?;
        let operator = Client::new(base.clone(), &operator_key, None)?;
        let client = Client::new(base.clone(), &operator_key, Some(ORG))?;
        add_catalog(&operator).await.context("cannot add the example catalog")?;

        let keys = &mut key_file.keys;
        let api_key = match operator.get(&["org", ORG]).await {
            Err(error) if error.is_not_found() => field(
                &operator.post(&["org"], &json!({ "name": "Demo", "external_id": ORG })).await?,
                "api_key",
            )?,
            found => {
                found?;
                working_key(&client, base, keys).await?
            }
        };
        keys.api_key = Some(api_key.clone());
        keys.webhook_id = Some(
            upsert_webhook(&client, keys, receiver_url)
                .await
                .context("cannot set up the demo webhook")?,
        );
        key_file.save()?;
        Ok(Self { client, url, api_key, operator_key })
    }

    pub async fn deliver_first_event(&self, receiver: &mut Receiver) -> anyhow::Result<()> {
        let event: &RawValue = serde_json::from_str(EVENT)?;
        let id = field(&self.client.post(&["events"], &event).await?, "event_id")?;
        let arrival = tokio::time::timeout(DELIVERY_TIMEOUT, receiver.verified(&id)).await;
        arrival.ok().with_context(|| format!("see why with `cablegram events get {id}`"))?
    }

    pub async fn instructions(&self) -> anyhow::Result<String> {
        let Self { client, url, api_key, operator_key } = self;
        let portal = field(
            &client.post(&["portal-links"], &json!({ "expires_in": PORTAL_LINK_SECONDS })).await?,
            "url",
        )?;
        Ok(format!(
            "
Cablegram is running.

  API           {url}  (reference: {url}/docs)
  Portal        {portal}
  API key       {api_key}
  Operator key  {operator_key}  (signs in at {url}/portal/operator)

Send another event:

  curl {url}/v1/events -H 'Authorization: Bearer {api_key}' -d '{EVENT}'

Or point the `cablegram` command here:

  export CABLEGRAM_URL={url} CABLEGRAM_API_KEY={api_key}

Ctrl-C stops everything."
        ))
    }
}

/// Adds the example types, leaving alone any that the user has redefined.
async fn add_catalog(operator: &Client) -> anyhow::Result<()> {
    let mut missing: BTreeMap<String, &RawValue> = serde_json::from_str(CATALOG)?;
    for present in operator.list_all(&["event-types"]).await? {
        missing.remove(&field(&present.to_string().into(), "name")?);
    }
    for (name, definition) in missing {
        operator.request(Method::PUT, &["event-types", &name]).json(&definition).send().await?;
    }
    Ok(())
}

/// The saved API key, or a new one if that does not work.
async fn working_key(client: &Client, base: Url, keys: &Keys) -> anyhow::Result<String> {
    if let Some(key) = &keys.api_key
        && Client::new(base, key, None)?.get(&["utils", "authtest"]).await.is_ok()
    {
        return Ok(key.clone());
    }
    field(
        &client.post(&["api-keys"], &json!({ "name": "cablegram dev", "scopes": SCOPES })).await?,
        "key",
    )
}

/// Points the saved webhook at the receiver, or creates one, and returns its id.
async fn upsert_webhook(
    client: &Client,
    keys: &Keys,
    receiver_url: &str,
) -> anyhow::Result<String> {
    let mut webhook =
        json!({ "url": receiver_url, "secret": keys.webhook_secret, "enabled": true });
    if let Some(id) = &keys.webhook_id {
        match client.request(Method::PATCH, &["webhooks", id]).json(&webhook).send().await {
            Err(error) if error.is_not_found() => {}
            updated => return field(&updated?, "id"),
        }
    }
    webhook["events"] = json!(["*"]);
    webhook["description"] = json!("Demo receiver");
    field(&client.post(&["webhooks"], &webhook).await?, "id")
}

fn field(response: &ResponseBody, name: &str) -> anyhow::Result<String> {
    Ok(response.parse::<Value>()?[name]
        .as_str()
        .with_context(|| format!("the API's answer lacks `{name}`"))?
        .to_owned())
}
