//! Copies Svix's event types into the catalog.

use std::collections::HashMap;

use anyhow::Context;
use cablegram_core::event::RESERVED_PREFIX;
use chrono::{DateTime, Utc};
use reqwest::Method;
use serde::{Deserialize, Serialize};
use serde_json::Value;
use serde_json::value::RawValue;

use super::pages;
use crate::client::Client;
use crate::commands::import::importer::Importer;
use crate::commands::import::report::{Item, Kind, Outcome};

/// One less than Svix allows. It is checked here too, for the sake of a dry run.
const MAX_NAME_LENGTH: usize = 255;

#[derive(Deserialize, Serialize)]
#[serde(rename_all = "camelCase")]
struct EventType {
    name: String,
    #[serde(default)]
    description: String,
    schemas: Option<Box<RawValue>>,
    #[serde(default)]
    archived: bool,
    #[serde(default)]
    deprecated: bool,
    feature_flag: Option<String>,
    updated_at: Option<DateTime<Utc>>,
}

impl EventType {
    fn content(&self) -> impl PartialEq {
        let schemas =
            self.schemas.as_ref().and_then(|it| serde_json::from_str::<Value>(it.get()).ok());
        (&self.description, schemas, self.archived, self.deprecated, &self.feature_flag)
    }
}

/// Where a type differs, the later change wins.
pub async fn import(svix: &Client, importer: &Importer<'_>) -> anyhow::Result<()> {
    let (view, progress) = (importer.client.svix_view(), &importer.progress);
    let theirs: Vec<EventType> =
        pages::list(svix, &["event-type"], progress).await.context("cannot read Svix")?;
    let ours: Vec<EventType> = pages::list(&view, &["event-type"], progress).await?;
    let ours: HashMap<_, _> = ours.iter().map(|it| (&it.name, it)).collect();

    for event_type in &theirs {
        let item = Item::from(format!("event type {}", event_type.name));
        if event_type.name.len() > MAX_NAME_LENGTH || event_type.name.starts_with(RESERVED_PREFIX) {
            let reason = format!(
                "its name is over {MAX_NAME_LENGTH} characters, or starts with {RESERVED_PREFIX}"
            );
            importer.omit(&item, reason);
            continue;
        }
        let outcome = match ours.get(&event_type.name) {
            None => Outcome::Created,
            Some(our) if our.content() == event_type.content() => Outcome::Unchanged,
            Some(our) if our.updated_at < event_type.updated_at => Outcome::Updated,
            Some(_) => Outcome::Kept,
        };
        let put = async || {
            view.request(Method::PUT, &["event-type", &event_type.name])
                .json(event_type)
                .send()
                .await
        };
        let must_store =
            matches!(outcome, Outcome::Created | Outcome::Updated) && !importer.is_dry_run;
        if !must_store || importer.attempt(&item, put).await?.is_some() {
            importer.count(Kind::EventType, &item, outcome);
        }
    }
    Ok(())
}
