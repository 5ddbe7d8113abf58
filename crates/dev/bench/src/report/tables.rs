//! The report as Markdown tables.

use comfy_table::{Table, presets};

use super::baseline::Comparison;
use super::results::Row;
use super::targets::TargetCheck;
use crate::figure::format_number;
use crate::senders::Sender;

const LEGEND: &str = "Medians, with the range of the runs beside the first figure. \
                      CPU time (µs) and bytes are for one delivery.\n";

/// Rows that have the same figures share a table.
pub fn results(rows: &[Row]) -> String {
    let mut groups: Vec<Vec<&Row>> = Vec::new();
    for row in rows {
        match groups.iter_mut().find(|group| figure_names(group[0]).eq(figure_names(row))) {
            Some(group) => group.push(row),
            None => groups.push(vec![row]),
        }
    }
    let tables = groups.iter().map(|group| match group[..] {
        [only] => format!("{}\n\n", row_per_figure(only)),
        _ => format!("{}\n\n", row_per_workload(group)),
    });
    tables.chain([LEGEND.to_owned()]).collect()
}

pub fn targets(checks: &[TargetCheck]) -> String {
    if checks.is_empty() {
        return String::new();
    }
    let mut table = table(["what", "measured", "target", "verdict"]);
    for TargetCheck { what, measured, target, met } in checks {
        table.add_row([
            what.as_str(),
            &format_number(*measured),
            target,
            if *met { "met" } else { "MISSED" },
        ]);
    }
    format!("{table}\n")
}

pub fn comparisons(comparisons: &[Comparison]) -> String {
    let mut table = table(["workload", "figure", "current", "baseline", "current / baseline"]);
    for Comparison { workload, current, baseline, ratio } in comparisons {
        table.add_row([
            workload.to_string(),
            current.name.clone(),
            current.to_string(),
            baseline.to_string(),
            ratio.map(|ratio| format!("{ratio:.2}")).unwrap_or_default(),
        ]);
    }
    format!("{table}\n\nMedians, with the range of the runs if there were several.\n")
}

fn row_per_workload(rows: &[&Row]) -> Table {
    let mut table = table(["workload"].into_iter().chain(figure_names(rows[0])));
    for row in rows {
        table.add_row([label(row)].into_iter().chain(cells(row)).collect::<Vec<_>>());
    }
    table
}

fn row_per_figure(row: &Row) -> Table {
    let mut table = table([label(row).as_str(), "measured"]);
    for (name, cell) in figure_names(row).zip(cells(row)) {
        table.add_row([name, &cell]);
    }
    table
}

fn table<'a>(header: impl IntoIterator<Item = &'a str>) -> Table {
    let mut table = Table::new();
    table.load_style(presets::ASCII_MARKDOWN).set_header(Vec::from_iter(header));
    table
}

fn figure_names(row: &Row) -> impl Iterator<Item = &str> {
    row.figures.iter().map(|series| series.name.as_str())
}

fn label(row: &Row) -> String {
    match row.sender {
        Sender::Cablegram => row.workload.to_string(),
        Sender::Baseline => format!("{} (baseline)", row.workload),
        Sender::Svix => format!("{} (Svix)", row.workload),
    }
}

/// Only the first figure shows its range, to keep the table narrow.
fn cells(row: &Row) -> impl Iterator<Item = String> {
    row.figures.iter().enumerate().map(|(index, series)| {
        if index == 0 { series.to_string() } else { format_number(series.median) }
    })
}
