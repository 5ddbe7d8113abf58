//! What an import did, and what it left out.

use anyhow::ensure;
use serde::{Deserialize, Serialize};

use crate::output::{Output, table};
use crate::terminal::{escape_control, print};

#[derive(Clone, Copy, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Outcome {
    Created,
    Updated,
    Unchanged,
    Kept,
}

#[derive(Clone, Copy)]
pub enum Kind {
    EventType,
    Org,
    Webhook,
}

#[derive(Default, Serialize)]
pub struct Report {
    dry_run: bool,
    event_types: Counts,
    orgs: Counts,
    webhooks: Counts,
    not_copied: Vec<Omission>,
}

#[derive(Default, PartialEq, Serialize)]
struct Counts {
    created: u64,
    updated: u64,
    unchanged: u64,
}

/// Something to be imported, as the report names it.
#[derive(Clone, Serialize)]
pub struct Item {
    #[serde(skip_serializing_if = "Option::is_none")]
    pub line: Option<usize>,
    #[serde(rename = "item")]
    pub name: String,
}

#[derive(Serialize)]
struct Omission {
    #[serde(flatten)]
    item: Item,
    reason: String,
}

impl From<String> for Item {
    fn from(name: String) -> Self {
        Self { line: None, name }
    }
}

impl Report {
    pub fn new(dry_run: bool) -> Self {
        Self { dry_run, ..Self::default() }
    }

    pub fn count(&mut self, kind: Kind, item: &Item, outcome: Outcome) {
        let counts = match kind {
            Kind::EventType => &mut self.event_types,
            Kind::Org => &mut self.orgs,
            Kind::Webhook => &mut self.webhooks,
        };
        match outcome {
            Outcome::Created => counts.created += 1,
            Outcome::Updated => counts.updated += 1,
            Outcome::Unchanged => counts.unchanged += 1,
            Outcome::Kept => {
                self.omit(item, "it differs, but was made or changed here, so it stays as it is")
            }
        }
    }

    pub fn omit(&mut self, item: &Item, reason: impl ToString) {
        let at = self.not_copied.partition_point(|earlier| earlier.item.line <= item.line);
        self.not_copied.insert(at, Omission { item: item.clone(), reason: reason.to_string() });
    }

    pub fn is_empty(&self) -> bool {
        self.not_copied.is_empty() && self.counts().iter().all(|(_, it)| **it == Counts::default())
    }

    fn counts(&self) -> [(&'static str, &Counts); 3] {
        [("Event types", &self.event_types), ("Orgs", &self.orgs), ("Webhooks", &self.webhooks)]
    }

    pub fn print(&self, output: Output) -> anyhow::Result<()> {
        if output.json {
            return Ok(print(&serde_json::to_string(self)?)?);
        }
        let header = ["", "CREATED", "UPDATED", "UNCHANGED"].map(String::from).to_vec();
        let rows = self.counts().map(|(name, Counts { created, updated, unchanged })| {
            vec![name.to_owned(), created.to_string(), updated.to_string(), unchanged.to_string()]
        });
        print(&table([header].into_iter().chain(rows)))?;
        if self.dry_run {
            print("This was a dry run: nothing was stored.")?;
        }
        if !self.not_copied.is_empty() {
            print("\nNot copied:")?;
        }
        for Omission { item, reason } in &self.not_copied {
            print(&escape_control(&format!("  {}: {reason}", item.name)))?;
        }
        Ok(())
    }

    pub fn check_complete(&self) -> anyhow::Result<()> {
        let count = self.not_copied.len();
        ensure!(count == 0, "{count} not copied; mend what you can, and run it again");
        Ok(())
    }
}
