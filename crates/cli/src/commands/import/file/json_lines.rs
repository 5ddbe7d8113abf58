//! Reads JSON objects: one on each line, spread over several, or in an array.

use std::collections::BTreeMap;

use serde_json::value::RawValue;

use super::columns::{Header, Record};
use crate::terminal;

const MAX_LINES_ABOVE_FIRST_OBJECT: usize = 100;

type Object = BTreeMap<String, Box<RawValue>>;

fn is_between_objects(character: char) -> bool {
    character.is_whitespace()
        || matches!(character, '[' | ']' | ',' | '\u{feff}' | '\u{1a}' | '\u{1e}')
}

pub fn is_json(text: &str) -> bool {
    let mut lines = text.lines().take(MAX_LINES_ABOVE_FIRST_OBJECT);
    text.trim_start_matches(is_between_objects).starts_with('{')
        || lines.any(|line| serde_json::from_str::<Object>(line).is_ok_and(|it| !it.is_empty()))
}

pub fn read(mut text: &str) -> Vec<Record> {
    let (mut records, mut line) = (Vec::new(), 1);
    while let Some(start) = text.find(|it| !is_between_objects(it)) {
        line += text[..start].matches('\n').count();
        text = &text[start..];
        let mut objects = serde_json::Deserializer::from_str(text).into_iter::<Object>();
        let mut length = text.find('\n').unwrap_or(text.len());
        match objects.next() {
            Some(Ok(object)) => {
                length = objects.byte_offset();
                let (keys, values): (Vec<_>, Vec<_>) =
                    object.into_iter().map(|(key, value)| (key, as_text(&value))).unzip();
                records.push(Header::new(&keys).record(line, &values));
            }
            _ if !text[..length].contains(['{', '"']) => {
                terminal::note(&format!("Line {line} is no webhook, and is skipped."));
            }
            _ => records.push(Record { line, values: Err("it is not a JSON object".into()) }),
        }
        line += text[..length].matches('\n').count();
        text = &text[length..];
    }
    records
}

/// A string's content, or any other value as it is written.
fn as_text(value: &RawValue) -> String {
    serde_json::from_str(value.get()).unwrap_or_else(|_| value.get().to_owned())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn objects_are_read_however_they_are_laid_out_and_past_a_broken_one() {
        let text = "Export\n{\"Org\": 42}\n{\"org\": \"cut\n[{\n\"org\": \"b\"},\n{\"org\": null}]";
        assert!(is_json(text));
        let records = read(text);
        let read: Vec<_> =
            records.iter().map(|it| (it.line, it.values.is_ok(), it.org())).collect();
        assert_eq!(
            read,
            [(2, true, Some("42")), (3, false, None), (4, true, Some("b")), (6, true, None)]
        );
    }
}
