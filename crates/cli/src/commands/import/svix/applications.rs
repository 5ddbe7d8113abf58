//! Copies Svix's applications and their endpoints.

use std::collections::{BTreeMap, HashSet};

use anyhow::Context;
use cablegram_core::asymmetric::PUBLIC_KEY_PREFIX;
use futures_util::{StreamExt, TryStreamExt, stream};
use reqwest::Method;
use serde::Deserialize;
use serde_json::value::RawValue;
use serde_json::{Value, json};

use super::pages;
use crate::client::{Client, Page, ResponseBody};
use crate::commands::import::importer::{CONCURRENT_ORGS, Imported, Importer};
use crate::commands::import::report::{Item, Kind, Outcome};
use crate::error::CliError;

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Application {
    id: String,
    uid: Option<String>,
    name: String,
    metadata: Option<Value>,
    throttle_rate: Option<u16>,
    rate_limit: Option<u16>,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Endpoint {
    id: String,
    uid: Option<String>,
    url: String,
    description: Option<String>,
    disabled: Option<bool>,
    event_types: Option<Vec<String>>,
    filter_types: Option<Vec<String>>,
    channels: Option<Vec<String>>,
    metadata: Option<Value>,
    throttle_rate: Option<u16>,
    rate_limit: Option<u16>,
}

#[derive(Deserialize)]
struct Secret {
    key: String,
}

#[derive(Deserialize)]
struct Headers {
    headers: BTreeMap<String, String>,
    sensitive: Vec<String>,
}

#[derive(Deserialize)]
struct Transformation {
    enabled: Option<bool>,
}

/// An org or a webhook, as Cablegram lists it.
#[derive(Deserialize)]
struct Counterpart {
    id: String,
    imported_id: Option<String>,
}

impl Application {
    fn item(&self) -> Item {
        format!("application {}", label(&self.id, self.uid.as_deref())).into()
    }

    fn as_org(&self) -> Value {
        json!({
            "imported_id": self.id, "external_id": self.uid, "name": self.name,
            "metadata": self.metadata, "throttle_rate": self.throttle_rate.or(self.rate_limit),
        })
    }
}

fn label(id: &str, uid: Option<&str>) -> String {
    uid.map_or_else(|| id.to_owned(), |uid| format!("{id} ({uid})"))
}

pub async fn import(svix: &Client, importer: &Importer<'_>, format: &str) -> anyhow::Result<()> {
    let applications: Vec<Application> =
        pages::list(svix, &["app"], &importer.progress).await.context("cannot read Svix")?;
    importer.expect(applications.len(), "applications");
    let orgs = importer.client.list_all(&["org"]).await?;
    report_deleted(importer, "org", &orgs, applications.iter().map(|it| it.id.as_str()))?;

    // The orgs are created one by one, so that they keep their order.
    let with_org = stream::iter(&applications).then(async |application| {
        (application, importer.import(&application.item(), &application.as_org(), None).await)
    });
    let with_endpoints = with_org.map(async |(application, org)| {
        if let Some(org) = org? {
            importer.count(Kind::Org, &application.item(), org.org);
            import_endpoints(svix, importer, application, &org, format).await?;
        }
        importer.progress.inc(1);
        anyhow::Ok(())
    });
    with_endpoints.buffer_unordered(CONCURRENT_ORGS).try_collect().await
}

async fn import_endpoints(
    svix: &Client,
    importer: &Importer<'_>,
    application: &Application,
    org: &Imported,
    format: &str,
) -> anyhow::Result<()> {
    let (item, path) = (application.item(), ["app", &application.id, "endpoint"]);
    let list = async || pages::list::<Endpoint>(svix, &path, &importer.progress).await;
    let Some(endpoints) = importer.attempt(&item, list).await? else { return Ok(()) };
    if org.org != Outcome::Created {
        let request = || importer.client.request(Method::GET, &["webhooks"]);
        let list = async || request().header("cablegram-org", &org.org_id).send().await;
        if let Some(webhooks) = importer.attempt(&item, list).await? {
            let webhooks = webhooks.parse::<Page>()?.data;
            report_deleted(
                importer,
                "webhook",
                &webhooks,
                endpoints.iter().map(|it| it.id.as_str()),
            )?;
        }
    }
    for endpoint in endpoints {
        let item = Item::from(format!(
            "endpoint {} of {}",
            label(&endpoint.id, endpoint.uid.as_deref()),
            item.name
        ));
        let get =
            async |part| svix.get(&["app", &application.id, "endpoint", &endpoint.id, part]).await;
        let read = async || {
            Ok((pages::parse(&get("secret").await?)?, pages::parse(&get("headers").await?)?))
        };
        let Some((Secret { key }, headers)) = importer.attempt(&item, read).await? else {
            continue;
        };
        let transformed = async || is_transformed(get("transformation").await);
        let about = Item::from(format!("the transformation of {}", item.name));
        if importer.attempt(&about, transformed).await? == Some(true) {
            importer.omit(&about, "Cablegram has none, and sends the payload as it is published");
        }
        if key.starts_with(PUBLIC_KEY_PREFIX) {
            importer.omit(&item, "it signs with Ed25519, and Svix reveals only the public key");
        } else {
            let webhook = as_webhook(endpoint, &key, &headers, format);
            importer.import(&item, &application.as_org(), Some(webhook)).await?;
        }
    }
    Ok(())
}

/// Only the hosted service has transformations, and not on every plan.
fn is_transformed(response: Result<ResponseBody, CliError>) -> Result<bool, CliError> {
    match response {
        Err(CliError::Api { status, .. }) if matches!(status.as_u16(), 402..=405 | 501) => {
            Ok(false)
        }
        response => Ok(pages::parse::<Transformation>(&response?)?.enabled == Some(true)),
    }
}

fn as_webhook(endpoint: Endpoint, secret: &str, headers: &Headers, format: &str) -> Value {
    json!({
        "imported_id": endpoint.id,
        "external_id": endpoint.uid,
        "url": endpoint.url,
        "events": endpoint.event_types.or(endpoint.filter_types).unwrap_or_else(|| vec!["*".into()]),
        "secret": secret,
        "format": format,
        "description": endpoint.description.unwrap_or_default(),
        "enabled": endpoint.disabled != Some(true),
        "channels": endpoint.channels.unwrap_or_default(),
        "metadata": endpoint.metadata,
        "rate_limit": endpoint.throttle_rate.or(endpoint.rate_limit).unwrap_or(0),
        "headers": headers.headers,
        "withheld_headers": headers.sensitive,
    })
}

/// An import deletes nothing, so it lists what an earlier one copied and Svix no longer has.
fn report_deleted<'a>(
    importer: &Importer<'_>,
    noun: &str,
    ours: &[Box<RawValue>],
    their_ids: impl Iterator<Item = &'a str>,
) -> anyhow::Result<()> {
    let their_ids: HashSet<_> = their_ids.collect();
    for listed in ours {
        let Counterpart { id, imported_id } = serde_json::from_str(listed.get())?;
        if let Some(deleted) = imported_id.filter(|it| !their_ids.contains(it.as_str())) {
            let item = Item::from(format!("the deletion of {deleted}"));
            importer.omit(&item, format!("Svix no longer has it; remove the {noun} {id} here too"));
        }
    }
    Ok(())
}
