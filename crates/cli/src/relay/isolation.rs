//! Keeps an org whose requests are slow or fail away from the others.

use std::collections::{BTreeSet, HashMap};
use std::time::Duration;

use cablegram_store::outbox::Row;
use tokio::time::Instant;

/// An org with this many rows in a page gets a request of its own, which the API counts against
/// that org's share.
const ROWS_FOR_OWN_REQUEST: usize = 50;
/// Unless a request of its own goes well sooner.
const SEPARATE_FOR: Duration = Duration::from_mins(10);
const SKIP_FOR: Duration = Duration::from_secs(5);

/// Each map says until when.
#[derive(Default)]
pub struct Isolation {
    separated: HashMap<String, Instant>,
    skipped: HashMap<String, Instant>,
}

impl Isolation {
    /// Gives each a request of its own, which shows who is at fault.
    pub fn separate(&mut self, orgs: &BTreeSet<String>) {
        let now = Instant::now();
        self.separated.retain(|_, until| *until > now);
        self.separated.extend(orgs.iter().map(|org| (org.clone(), now + SEPARATE_FOR)));
    }

    pub fn rejoin(&mut self, orgs: &BTreeSet<String>) {
        self.separated.retain(|org, _| !orgs.contains(org));
    }

    pub fn skip(&mut self, orgs: &BTreeSet<String>) {
        self.skipped.extend(orgs.iter().map(|org| (org.clone(), Instant::now() + SKIP_FOR)));
    }

    /// The orgs that are not to be read now.
    pub fn skipped(&mut self) -> impl Iterator<Item = &String> {
        let now = Instant::now();
        self.skipped.retain(|_, until| *until > now);
        self.skipped.keys()
    }

    /// Splits a page into requests, each of which keeps the page's order.
    pub fn group(&self, rows: Vec<Row>) -> Vec<Vec<Row>> {
        let mut counts = HashMap::<String, usize>::new();
        for row in &rows {
            *counts.entry(row.org.clone()).or_default() += 1;
        }
        counts.retain(|org, n| *n >= ROWS_FOR_OWN_REQUEST || self.separated.contains_key(org));
        let mut groups = HashMap::<Option<&String>, Vec<Row>>::new();
        for row in rows {
            let own = counts.get_key_value(&row.org).map(|(org, _)| org);
            groups.entry(own).or_default().push(row);
        }
        groups.into_values().collect()
    }
}
