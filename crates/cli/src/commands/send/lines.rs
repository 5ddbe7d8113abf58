//! Parses a JSON Lines file into events, each with an idempotency key that makes a rerun safe.

use std::borrow::Cow;
use std::collections::HashMap;

use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;
use sha2::{Digest, Sha256};

use crate::error::CliError;

const MAX_ERRORS_LISTED: usize = 10;

pub struct Line<'a> {
    /// Counted from 1, blank lines included, as an editor does.
    pub number: usize,
    pub bytes: usize,
    pub event: Event<'a>,
}

/// Values are passed on unchanged, and the API validates them.
#[derive(Deserialize, Serialize)]
#[serde(deny_unknown_fields)]
pub struct Event<'a> {
    #[serde(skip_serializing_if = "Option::is_none")]
    org: Option<&'a RawValue>,
    event_type: Cow<'a, str>,
    #[serde(borrow)]
    data: &'a RawValue,
    idempotency_key: Option<String>,
    occurred_at: Option<&'a RawValue>,
    deliver_at: Option<&'a RawValue>,
    resource_type: Option<&'a RawValue>,
    resource_id: Option<&'a RawValue>,
    webhook_id: Option<&'a RawValue>,
    #[serde(skip_serializing_if = "Option::is_none")]
    external_id: Option<&'a RawValue>,
    #[serde(skip_serializing_if = "Option::is_none")]
    channels: Option<&'a RawValue>,
}

/// Parses every line, or lists the bad ones. With an `event_type`, each line is only an event's
/// data.
///
/// A line's idempotency key is a hash of its content, not its position, so it stays the same when
/// other lines are edited or added.
pub fn parse<'a>(
    text: &'a str,
    event_type: Option<&'a str>,
    run: &str,
) -> Result<Vec<Line<'a>>, CliError> {
    if text.trim_start().starts_with('[') {
        return Err(CliError::BadInput(
            "line 1: this is a JSON array, but each line must be one object; `jq -c '.[]'` converts it".to_owned(),
        ));
    }
    let mut lines = Vec::new();
    let mut errors = Vec::new();
    let mut repeats: HashMap<&str, u64> = HashMap::new();
    let line_end = if text.contains('\n') { '\n' } else { '\r' };
    for (number, line) in (1..).zip(text.split(line_end)) {
        let line = line.trim_matches(is_padding);
        if line.is_empty() {
            continue;
        }
        match read(line, event_type) {
            Ok(mut event) => {
                let repeat = repeats.entry(line).and_modify(|count| *count += 1).or_default();
                event
                    .idempotency_key
                    .get_or_insert_with(|| idempotency_key(run, event_type, line, *repeat));
                lines.push(Line { number, bytes: line.len(), event });
            }
            Err(error) => errors.push(format!("line {number}: {error}")),
        }
    }
    if errors.is_empty() {
        return Ok(lines);
    }
    if errors.len() > 1 && serde_json::from_str::<&RawValue>(text).is_ok() {
        return Err(CliError::BadInput(
            "this is one JSON value over several lines, but each line must be one object; `jq -c .` converts it".to_owned(),
        ));
    }
    let unlisted = errors.len().saturating_sub(MAX_ERRORS_LISTED);
    errors.truncate(MAX_ERRORS_LISTED);
    errors.extend((unlisted > 0).then(|| format!("and {unlisted} more")));
    Err(CliError::BadInput(errors.join("\n")))
}

/// White space, the byte-order marks of files joined together, and the end-of-file mark that `copy` leaves.
fn is_padding(character: char) -> bool {
    character.is_whitespace() || matches!(character, '\u{feff}' | '\x1a')
}

fn read<'a>(line: &'a str, event_type: Option<&'a str>) -> Result<Event<'a>, String> {
    let whole: &RawValue =
        serde_json::from_str(line).map_err(|error| format!("not JSON: {}", describe(&error)))?;
    if !line.starts_with('{') {
        return Err("each line must be a JSON object".to_owned());
    }
    let Some(event_type) = event_type else {
        return serde_json::from_str(line).map_err(|error| describe(&error));
    };
    Ok(Event {
        org: None,
        event_type: event_type.into(),
        data: whole,
        idempotency_key: None,
        occurred_at: None,
        deliver_at: None,
        resource_type: None,
        resource_id: None,
        webhook_id: None,
        external_id: None,
        channels: None,
    })
}

/// The parser sees one line at a time, so its own line number would mislead.
fn describe(error: &serde_json::Error) -> String {
    error.to_string().replace(" at line 1 column ", " at column ")
}

fn idempotency_key(run: &str, event_type: Option<&str>, line: &str, repeat: u64) -> String {
    let digest = Sha256::digest([run, event_type.unwrap_or_default(), line].join("\0"));
    format!("send-{}-{repeat}", hex::encode(digest))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn keys(text: &str, run: &str) -> Vec<String> {
        parse(text, Some("A"), run)
            .unwrap()
            .into_iter()
            .filter_map(|line| line.event.idempotency_key)
            .collect()
    }

    #[test]
    fn a_key_survives_edits_elsewhere_and_other_line_ends() {
        let before = keys("{\"n\":1}\n{\"n\":2}\n", "f");
        assert_eq!(
            keys("{\"n\":0}\r\n\r\n{\"n\":1} \r\n\u{feff}{\"n\":2}\r\n\x1a", "f")[1..],
            before
        );
        assert_eq!(keys("{\"n\":1}\r{\"n\":2}", "f"), before);
    }

    #[test]
    fn equal_lines_and_other_runs_are_other_events() {
        let twice = keys("{}\n{}", "f");
        assert_ne!(twice[0], twice[1]);
        assert_ne!(twice[0], keys("{}", "g")[0]);
    }

    #[test]
    fn data_and_a_lines_own_key_are_kept_as_written() {
        let line = r#"{"event_type":"A","data":{"z": 1.10,"n":1e999},"idempotency_key":"mine"}"#;
        let event = &parse(line, None, "f").unwrap()[0].event;
        assert_eq!(event.data.get(), r#"{"z": 1.10,"n":1e999}"#);
        assert_eq!(event.idempotency_key.as_deref(), Some("mine"));
    }

    #[test]
    fn an_indented_event_gets_a_single_error() {
        let advice = parse("{\n  \"a\": 1\n}\n", Some("A"), "f").err().unwrap().to_string();
        assert!(advice.ends_with("`jq -c .` converts it"), "{advice}");
    }

    #[test]
    fn every_bad_line_is_named_by_its_number() {
        let text = "{\"event_type\":\"A\",\"data\":{}}\n\n{\"data\":{}}\n{\"a\":\n7";
        assert_eq!(
            parse(text, None, "f").err().unwrap().to_string(),
            "line 3: missing field `event_type` at column 11\n\
             line 4: not JSON: EOF while parsing a value at column 5\n\
             line 5: each line must be a JSON object"
        );
    }
}
