//! What commands print: tables for people, or the API's own JSON for scripts.

use chrono::DateTime;
use comfy_table::{Table, presets};
use serde::de::DeserializeOwned;
use serde_json::value::RawValue;

use crate::client::ResponseBody;
use crate::terminal::{escape_control, note, print};

/// Shown in a cell that has no value.
pub const EMPTY_CELL: &str = "-";

/// An API resource that can be shown in a table.
pub trait Tabular: DeserializeOwned {
    /// The labelled values of its row in a list.
    fn columns(&self) -> Vec<(&'static str, String)>;

    /// What is added when it is shown alone; fields with no value are left out.
    fn details(&self) -> Vec<(&'static str, Option<String>)> {
        Vec::new()
    }
}

#[derive(Clone, Copy, clap::Args)]
#[command(next_help_heading = "Output")]
pub struct Output {
    /// Print JSON, for scripts
    #[arg(long, global = true)]
    pub json: bool,
}

impl Output {
    /// Prints items as a table, or as a JSON array.
    pub fn list<R: Tabular>(self, items: &[Box<RawValue>], when_empty: &str) -> anyhow::Result<()> {
        self.list_with(items, when_empty, rows::<R>)
    }

    /// Like [`Self::list`], with a paragraph for each item and a line for each field.
    pub fn list_in_full<R: Tabular>(
        self,
        items: &[Box<RawValue>],
        when_empty: &str,
    ) -> anyhow::Result<()> {
        self.list_with(items, when_empty, |records: &[R]| {
            records.iter().map(fields).collect::<Vec<_>>().join("\n\n")
        })
    }

    fn list_with<R: Tabular>(
        self,
        items: &[Box<RawValue>],
        when_empty: &str,
        render: impl Fn(&[R]) -> String,
    ) -> anyhow::Result<()> {
        if self.json {
            return Ok(print(&serde_json::to_string(items)?)?);
        }
        let records: Vec<R> =
            items.iter().map(|item| serde_json::from_str(item.get())).collect::<Result<_, _>>()?;
        match records.as_slice() {
            [] => note(when_empty),
            records => print(&render(records))?,
        }
        Ok(())
    }

    /// Prints one item, a field to a line.
    pub fn one<R: Tabular>(self, response: &ResponseBody) -> anyhow::Result<()> {
        if self.json {
            return Ok(print(&response.0)?);
        }
        Ok(print(&fields(&response.parse::<R>()?))?)
    }

    /// Prints `message`, or `json` with `--json`.
    pub fn done(self, message: &str, json: &str) -> anyhow::Result<()> {
        Ok(if self.json { print(json) } else { print(&escape_control(message)) }?)
    }
}

pub fn rows<R: Tabular>(records: &[R]) -> String {
    let header = records
        .first()
        .map(|first| first.columns().iter().map(|(label, _)| label.to_uppercase()).collect());
    let body =
        records.iter().map(|record| record.columns().into_iter().map(|(_, value)| value).collect());
    table(header.into_iter().chain(body))
}

pub fn fields(record: &impl Tabular) -> String {
    let details = record.details().into_iter().filter_map(|(label, value)| Some((label, value?)));
    table(
        record
            .columns()
            .into_iter()
            .chain(details)
            .map(|(label, value)| vec![label.to_owned(), value]),
    )
}

pub fn table(rows: impl IntoIterator<Item = Vec<String>>) -> String {
    let mut table = Table::new();
    table.load_style(presets::NOTHING);
    table.add_rows(
        rows.into_iter().map(|row| row.iter().map(|cell| escape_control(cell)).collect::<Vec<_>>()),
    );
    for column in table.column_iter_mut() {
        column.set_padding((0, 2));
    }
    table.trim_fmt()
}

/// Epoch seconds in a form that `--since` accepts.
pub fn time(seconds: i64) -> String {
    DateTime::from_timestamp(seconds, 0)
        .map_or_else(|| seconds.to_string(), |time| time.format("%FT%TZ").to_string())
}

pub fn or_dash(value: Option<impl ToString>) -> String {
    value.map_or_else(|| EMPTY_CELL.to_owned(), |value| value.to_string())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_cell_cannot_add_a_row() {
        assert_eq!(table([vec!["a\nb".into(), "c".into()]]), r"a\nb  c");
    }
}
