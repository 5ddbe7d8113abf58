//! Checks a row's event types and format against those that Cablegram has.

use std::collections::BTreeSet;

use cablegram_core::event::RESERVED_PREFIX;
use cablegram_core::signing::MIN_SECRET_LENGTH;
use reqwest::Method;
use serde::Deserialize;
use serde_json::json;

use super::row::Row;
use crate::client::Client;
use crate::commands::import::importer::Importer;
use crate::commands::import::report::{Item, Kind, Outcome};

pub struct Catalog {
    types: BTreeSet<String>,
    formats: BTreeSet<String>,
    may_add: bool,
    missing: BTreeSet<String>,
}

#[derive(Deserialize)]
struct Named {
    name: String,
}

async fn names(client: &Client, list: &str) -> anyhow::Result<BTreeSet<String>> {
    let items = client.list_all(&[list]).await?;
    items.iter().map(|item| Ok(serde_json::from_str::<Named>(item.get())?.name)).collect()
}

impl Catalog {
    pub async fn load(importer: &Importer<'_>, may_add: bool) -> anyhow::Result<Self> {
        let types = names(importer.client, "event-types").await?;
        let may_add = may_add || types.iter().all(|name| name.starts_with(RESERVED_PREFIX));
        let formats = names(importer.client, "formats").await?;
        Ok(Self { types, formats, may_add, missing: BTreeSet::new() })
    }

    /// Gives each event type the letter case that it has in the catalog.
    pub fn check(&mut self, row: &mut Row) -> Result<(), String> {
        if let Some(format) = row.format.as_ref().filter(|it| !self.formats.contains(*it)) {
            // In a row whose cells have slipped, a longer one may be the secret.
            let shown = if format.len() < MIN_SECRET_LENGTH { format } else { "in it" };
            return Err(format!(
                "the format {shown} is unknown; `cablegram formats list` shows them"
            ));
        }
        row.events = row.events.iter().map(|entry| self.spelling_of(entry)).collect();
        let is_unknown = |name: &&String| !name.ends_with('*') && !self.types.contains(*name);
        let unknown: Vec<_> = row.events.iter().filter(is_unknown).cloned().collect();
        if !unknown.is_empty() && !self.may_add {
            let names = unknown.join(", ");
            return Err(format!(
                "the catalog has no event type {names}; to add it, pass --add-event-types"
            ));
        }
        self.types.extend(unknown.clone());
        self.missing.extend(unknown);
        Ok(())
    }

    fn spelling_of(&self, entry: &str) -> String {
        let (stem, star) = entry.strip_suffix('*').map_or((entry, ""), |stem| (stem, "*"));
        let starts = self.types.iter().filter_map(|name| match star {
            "" => Some(name.as_str()),
            _ => name.get(..stem.len()),
        });
        let alike: BTreeSet<_> = starts.filter(|start| start.eq_ignore_ascii_case(stem)).collect();
        match Vec::from_iter(alike)[..] {
            [only] => format!("{only}{star}"),
            _ => entry.to_owned(),
        }
    }

    pub async fn add_missing(&self, importer: &Importer<'_>) -> anyhow::Result<()> {
        for name in &self.missing {
            let item = Item::from(format!("event type {name}"));
            let request = || importer.client.request(Method::PUT, &["event-types", name]);
            let put = async || request().json(&json!({})).send().await;
            if importer.is_dry_run || importer.attempt(&item, put).await?.is_some() {
                importer.count(Kind::EventType, &item, Outcome::Created);
            }
        }
        Ok(())
    }
}
