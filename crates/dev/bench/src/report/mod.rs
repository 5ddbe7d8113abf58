//! Collects the figures of every run, and writes them as JSON, tables and a chart.

mod baseline;
mod chart;
mod results;
mod tables;
mod targets;

use std::fs;
use std::io::{Write, stdout};
use std::path::Path;

use anyhow::Result;
use serde_json::{Value, json};

use self::results::Results;

pub struct Report {
    /// The command, the machine and the servers' settings.
    conditions: Value,
    pub results: Results,
    pub failures: Vec<String>,
}

impl Report {
    pub fn new(conditions: Value) -> Self {
        Self { conditions, results: Results::default(), failures: Vec::new() }
    }

    /// Prints the JSON and the tables, and saves the JSON and the chart in `folder`.
    pub fn write(&self, folder: &Path) -> Result<()> {
        let checks = targets::check(&self.results);
        let comparisons = baseline::compare(&self.results);
        let mut json = json!({
            "conditions": self.conditions,
            "results": self.results.rows,
            "targets": checks,
            "failures": self.failures,
        });
        let mut text = tables::results(&self.results.rows) + "\n" + &tables::targets(&checks);
        if !comparisons.is_empty() {
            json["baseline"] = json!(comparisons);
            text = text + "\n" + &tables::comparisons(&comparisons);
        }
        fs::write(folder.join("results.json"), format!("{json:#}\n"))?;
        if let Some(svg) = chart::draw(&self.results) {
            fs::write(folder.join("throughput.svg"), svg)?;
        }
        Ok(writeln!(stdout(), "{json}\n\n{text}\nSaved in {}", folder.display())?)
    }
}
