//! The figures of every run, grouped by workload and sender.

use std::fmt;

use serde::Serialize;

use crate::figure::{Figure, format_number, median};
use crate::senders::Sender;
use crate::workload::Workload;

/// One figure over all the runs.
#[derive(Serialize)]
pub struct Series {
    pub name: String,
    pub median: f64,
    pub runs: Vec<f64>,
}

#[derive(Serialize)]
pub struct Row {
    pub workload: Workload,
    pub sender: Sender,
    pub figures: Vec<Series>,
}

#[derive(Default)]
pub struct Results {
    /// Sorted by workload, then sender.
    pub rows: Vec<Row>,
}

impl Results {
    /// Adds the figures of one run.
    pub fn add(&mut self, workload: Workload, sender: Sender, figures: Vec<Figure>) {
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
    }

    pub fn figures(&self, workload: Workload, sender: Sender) -> &[Series] {
        let row = self.rows.iter().find(|row| (row.workload, row.sender) == (workload, sender));
        row.map_or(&[], |row| &row.figures)
    }

    pub fn series(&self, workload: Workload, sender: Sender, name: &str) -> Option<&Series> {
        self.figures(workload, sender).iter().find(|series| series.name == name)
    }

    pub fn median(&self, workload: Workload, sender: Sender, name: &str) -> Option<f64> {
        Some(self.series(workload, sender, name)?.median)
    }
}

/// The median, and the range if there were several runs: `6,137 (5,797 to 6,999)`.
impl fmt::Display for Series {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "{}", format_number(self.median))?;
        if self.runs.len() > 1 {
            let min = self.runs.iter().copied().fold(f64::INFINITY, f64::min);
            let max = self.runs.iter().copied().fold(0.0, f64::max);
            write!(f, " ({} to {})", format_number(min), format_number(max))?;
        }
        Ok(())
    }
}
