//! What commands print: tables for people, or the API's own JSON for scripts.

use std::io::{self, Write};

use chrono::DateTime;
use comfy_table::{Table, presets};
use serde::de::DeserializeOwned;
use serde_json::value::RawValue;

use crate::client::Answer;

/// Stands in a cell that has no value.
pub const NONE: &str = "-";

/// Something that the API returns and a person reads.
pub trait Record: DeserializeOwned {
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
    pub fn list<R: Record>(self, items: &[Box<RawValue>], when_empty: &str) -> anyhow::Result<()> {
        if self.json {
            return Ok(print(&serde_json::to_string(items)?)?);
        }
        let records: Vec<R> =
            items.iter().map(|item| serde_json::from_str(item.get())).collect::<Result<_, _>>()?;
        match records.as_slice() {
            [] => note(when_empty),
            records => print(&rows(records))?,
        }
        Ok(())
    }

    /// Prints one item, a field to a line.
    pub fn one<R: Record>(self, answer: &Answer) -> anyhow::Result<()> {
        if self.json {
            return Ok(print(&answer.0)?);
        }
        Ok(print(&fields(&answer.parse::<R>()?))?)
    }

    /// Prints a sentence on what was done, or its JSON counterpart.
    pub fn done(self, sentence: &str, json: &str) -> anyhow::Result<()> {
        Ok(if self.json { print(json) } else { print(&printable(sentence)) }?)
    }
}

pub fn rows<R: Record>(records: &[R]) -> String {
    let header = records
        .first()
        .map(|first| first.columns().iter().map(|(label, _)| label.to_uppercase()).collect());
    let body =
        records.iter().map(|record| record.columns().into_iter().map(|(_, value)| value).collect());
    table(header.into_iter().chain(body))
}

pub fn fields(record: &impl Record) -> String {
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
        rows.into_iter().map(|row| row.iter().map(|cell| printable(cell)).collect::<Vec<_>>()),
    );
    for column in table.column_iter_mut() {
        column.set_padding((0, 2));
    }
    table.trim_fmt()
}

/// Writes a line of the result. Unlike `println!`, it does not panic when the reader has gone.
pub fn print(text: &str) -> io::Result<()> {
    writeln!(io::stdout(), "{text}")
}

/// Writes a remark that is no part of the result.
pub fn note(text: &str) {
    let _ = writeln!(io::stderr(), "{}", printable(text));
}

/// Spells out the characters with which text could move the cursor, recolour or reorder a terminal.
pub fn printable(text: &str) -> String {
    let mut shown = String::with_capacity(text.len());
    for character in text.chars() {
        if character.is_control()
            || matches!(character, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
        {
            shown.extend(character.escape_default());
        } else {
            shown.push(character);
        }
    }
    shown
}

/// Epoch seconds in a form that `--since` takes back.
pub fn time(seconds: i64) -> String {
    DateTime::from_timestamp(seconds, 0)
        .map_or_else(|| seconds.to_string(), |time| time.format("%FT%TZ").to_string())
}

pub fn or_none(value: Option<impl ToString>) -> String {
    value.map_or_else(|| NONE.to_owned(), |value| value.to_string())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn control_characters_are_spelled_out_and_other_text_is_kept() {
        assert_eq!(printable("a\x1b[2J\u{9b}\n\u{202e}é日本"), r"a\u{1b}[2J\u{9b}\n\u{202e}é日本");
    }

    #[test]
    fn a_cell_cannot_add_a_row() {
        assert_eq!(table([vec!["a\nb".into(), "c".into()]]), r"a\nb  c");
    }
}
