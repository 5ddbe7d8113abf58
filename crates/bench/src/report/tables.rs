//! The report as Markdown tables.

use comfy_table::{Table, presets};

use super::targets::Verdict;
use super::{Row, Series, number};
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
        [only] => format!("{}\n\n", figure_a_line(only)),
        _ => format!("{}\n\n", workload_a_line(group)),
    });
    tables.chain([LEGEND.to_owned()]).collect()
}

pub fn targets(verdicts: &[Verdict]) -> String {
    if verdicts.is_empty() {
        return String::new();
    }
    let mut table = table(["what", "measured", "target", "verdict"]);
    for Verdict { what, measured, target, met } in verdicts {
        table.add_row([
            what.as_str(),
            &number(*measured),
            target,
            if *met { "met" } else { "MISSED" },
        ]);
    }
    format!("{table}\n")
}

fn workload_a_line(rows: &[&Row]) -> Table {
    let mut table = table(["workload"].into_iter().chain(figure_names(rows[0])));
    for row in rows {
        table.add_row([label(row)].into_iter().chain(cells(row)).collect::<Vec<_>>());
    }
    table
}

fn figure_a_line(row: &Row) -> Table {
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
        Sender::Svix => format!("{} (Svix)", row.workload),
    }
}

fn cells(row: &Row) -> impl Iterator<Item = String> {
    row.figures.iter().enumerate().map(|(index, Series { median, runs, .. })| {
        if index > 0 || runs.len() == 1 {
            return number(*median);
        }
        let least = runs.iter().copied().fold(f64::INFINITY, f64::min);
        let most = runs.iter().copied().fold(0.0, f64::max);
        format!("{} ({} to {})", number(*median), number(least), number(most))
    })
}
