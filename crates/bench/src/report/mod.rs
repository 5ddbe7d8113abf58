//! Gathers the figures of every run, and gives them out as JSON, tables and a chart.

mod chart;
pub mod names;
mod tables;
mod targets;

use std::fs;
use std::io::{Write, stdout};
use std::path::Path;

use anyhow::Result;
use serde::Serialize;
use serde_json::{Value, json};

use crate::senders::Sender;
use crate::workloads::Workload;

/// One number from one run. Its name ends in its unit, or implies it.
#[derive(Clone)]
pub struct Figure {
    pub name: String,
    pub value: f64,
}

impl Figure {
    pub fn new(name: impl Into<String>, value: f64) -> Self {
        Self { name: name.into(), value }
    }
}

/// One figure over all the runs.
#[derive(Serialize)]
struct Series {
    name: String,
    median: f64,
    runs: Vec<f64>,
}

#[derive(Serialize)]
struct Row {
    workload: Workload,
    sender: Sender,
    figures: Vec<Series>,
}

pub struct Report {
    /// The command, the machine and the servers' settings.
    conditions: Value,
    rows: Vec<Row>,
    pub failures: Vec<String>,
}

impl Report {
    pub fn new(conditions: Value) -> Self {
        Self { conditions, rows: Vec::new(), failures: Vec::new() }
    }

    /// Takes in a run's figures, and gives the first few as a line.
    pub fn add(&mut self, workload: Workload, sender: Sender, figures: Vec<Figure>) -> String {
        let headline = figures.iter().take(5).map(|f| format!("{} {}", f.name, number(f.value)));
        let headline = headline.collect::<Vec<_>>().join(", ");
        let found = self.rows.binary_search_by_key(&(workload, sender), |r| (r.workload, r.sender));
        let index = found.unwrap_or_else(|index| {
            self.rows.insert(index, Row { workload, sender, figures: Vec::new() });
            index
        });
        let known = &mut self.rows[index].figures;
        for Figure { name, value } in figures {
            match known.iter_mut().find(|series| series.name == name) {
                Some(series) => {
                    series.runs.push(value);
                    series.median = median(&series.runs);
                }
                None => known.push(Series { name, median: value, runs: vec![value] }),
            }
        }
        headline
    }

    /// Prints the JSON and the tables, and saves the JSON and the chart in `folder`.
    pub fn publish(&self, folder: &Path) -> Result<()> {
        let verdicts = targets::judge(self);
        let json = json!({
            "conditions": self.conditions,
            "results": self.rows,
            "targets": verdicts,
            "failures": self.failures,
        });
        fs::write(folder.join("results.json"), format!("{json:#}\n"))?;
        if let Some(svg) = chart::draw(self) {
            fs::write(folder.join("throughput.svg"), svg)?;
        }
        let (results, targets) = (tables::results(&self.rows), tables::targets(&verdicts));
        Ok(writeln!(stdout(), "{json}\n\n{results}\n{targets}\nSaved in {}", folder.display())?)
    }

    fn figures(&self, workload: Workload, sender: Sender) -> &[Series] {
        let row = self.rows.iter().find(|row| (row.workload, row.sender) == (workload, sender));
        row.map_or(&[], |row| &row.figures)
    }

    fn median(&self, workload: Workload, sender: Sender, name: &str) -> Option<f64> {
        Some(self.figures(workload, sender).iter().find(|series| series.name == name)?.median)
    }
}

pub fn median(values: &[f64]) -> f64 {
    let mut sorted = values.to_vec();
    sorted.sort_by(f64::total_cmp);
    match sorted.len() {
        0 => f64::NAN,
        count => sorted[(count - 1) / 2].midpoint(sorted[count / 2]),
    }
}

/// Rounds to what a reader can use: `12,345`, `123`, `12.3`.
fn number(value: f64) -> String {
    if value >= 100.0 || value.fract() == 0.0 {
        indicatif::HumanCount(value.round() as u64).to_string()
    } else {
        format!("{value:.1}")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_median_is_the_middle_or_the_mean_of_the_middle_two() {
        assert_eq!(median(&[9.0, 1.0, 2.0]), 2.0);
        assert_eq!(median(&[9.0, 1.0, 2.0, 4.0]), 3.0);
    }
}
