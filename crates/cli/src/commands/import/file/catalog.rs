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

/// As in a row whose cells have slipped.
fn looks_like_secret(name: &str) -> bool {
    let has_digit = name.contains(|it: char| it.is_ascii_digit());
    name.len() >= MIN_SECRET_LENGTH && has_digit && !name.contains('.')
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
        // No type that Cablegram lacks can have its prefix.
        let is_refused = |name: &&String| !self.may_add || name.starts_with(RESERVED_PREFIX);
        let refused = unknown.iter().filter(is_refused);
        let refused: Vec<_> = refused
            .map(|name| if looks_like_secret(name) { "(not shown)" } else { name })
            .collect();
        if !refused.is_empty() {
            let advice = if self.may_add { "" } else { "; to add it, pass --add-event-types" };
            return Err(format!("the catalog has no event type {}{advice}", refused.join(", ")));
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

    /// Only those of rows that were imported: in a refused one, the cell may hold anything.
    pub async fn add_missing(
        &self,
        importer: &Importer<'_>,
        imported: &[&Row],
    ) -> anyhow::Result<()> {
        let used: BTreeSet<_> = imported.iter().flat_map(|row| &row.events).collect();
        for name in self.missing.iter().filter(|name| used.contains(name)) {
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
