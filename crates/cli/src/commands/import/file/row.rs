//! One webhook, from a record's values.

use std::collections::BTreeSet;

use serde_json::{Value, json};
use url::{Position, Url};

use super::columns::{Column, Record};

pub struct Defaults {
    pub events: Option<String>,
    pub format: Option<String>,
    pub is_encoding_assumed: bool,
}

pub struct Row {
    pub line: usize,
    pub org: String,
    pub org_name: Option<String>,
    pub events: BTreeSet<String>,
    pub format: Option<String>,
    id: Option<String>,
    url: String,
    secret: String,
    description: Option<String>,
    enabled: Option<bool>,
}

impl Row {
    pub fn parse(record: &Record, defaults: &Defaults) -> Result<Self, String> {
        let values = record.values.as_ref()?;
        let optional = |column| values.get(&column).map(|value| value.trim().to_owned());
        let required = |column| optional(column).ok_or_else(|| format!("it has no {column}"));
        if optional(Column::DeletedAt).is_some_and(|value| boolean(&value) != Some(false)) {
            return Err("it is marked as deleted".into());
        }
        let (org, url) = (required(Column::Org)?, required(Column::Url)?);
        if is_in_scientific_notation(&org) {
            return Err("a spreadsheet has rounded the org's id; export that column as text".into());
        }
        // Not trimmed here: a secret from JSON keeps its spaces, as the receiver's does.
        let secret = values.get(&Column::Secret).ok_or("it has no secret")?.clone();
        if defaults.is_encoding_assumed && !(secret.is_ascii() && url.is_ascii()) {
            return Err(
                "its secret or URL depends on the file's encoding; name that with --encoding"
                    .into(),
            );
        }
        let mut events = split_events(&optional(Column::Events).unwrap_or_default());
        if events.is_empty() {
            let default = defaults.events.as_deref();
            events =
                split_events(default.ok_or("it has no events; to send it all, pass --events '*'")?);
        }
        let flag = |column| {
            let unclear = || format!("its {column} column is neither true nor false");
            optional(column).map(|value| boolean(&value).ok_or_else(unclear)).transpose()
        };
        Ok(Self {
            line: record.line,
            org,
            org_name: optional(Column::OrgName),
            events,
            format: optional(Column::Format)
                .or(defaults.format.clone())
                .map(|it| it.to_lowercase()),
            id: optional(Column::Id),
            url: Url::parse(&url).map_or(url, String::from),
            secret,
            description: optional(Column::Description),
            enabled: flag(Column::Disabled)?.map(|disabled| !disabled).or(flag(Column::Enabled)?),
        })
    }

    /// For two rows of one org.
    pub fn is_same_webhook(&self, other: &Self) -> bool {
        self.id == other.id && (self.id.is_some() || self.address() == other.address())
    }

    /// The URL as it is stored: without credentials.
    fn address(&self) -> String {
        let Ok(url) = Url::parse(&self.url) else { return self.url.clone() };
        format!("{}://{}", url.scheme(), &url[Position::BeforeHost..])
    }

    /// A table often has a row for each event type.
    pub fn merge(&mut self, other: Self) -> Result<(), String> {
        let settings =
            |row: &Self| (row.url.clone(), row.secret.clone(), row.format.clone(), row.enabled);
        if settings(self) != settings(&other) {
            let line = self.line;
            return Err(format!(
                "line {line} is the same webhook with other settings; give each its own id"
            ));
        }
        self.events.extend(other.events);
        Ok(())
    }

    pub fn as_webhook(&self) -> Value {
        json!({
            "external_id": self.id, "url": self.url, "events": self.events, "secret": self.secret,
            "format": self.format, "description": self.description, "enabled": self.enabled,
        })
    }
}

/// A list with any separator, or an array as JSON, PostgreSQL or Python writes it.
fn split_events(text: &str) -> BTreeSet<String> {
    let names = text.split(|it: char| it.is_whitespace() || ",;|[]{}\"'".contains(it));
    names.filter(|name| !name.is_empty()).map(String::from).collect()
}

fn boolean(text: &str) -> Option<bool> {
    match text.to_lowercase().as_str() {
        "true" | "t" | "yes" | "y" | "1" | "on" | "enabled" | "active" => Some(true),
        "false" | "f" | "no" | "n" | "0" | "off" | "disabled" | "inactive" | "paused" => {
            Some(false)
        }
        _ => None,
    }
}

fn is_in_scientific_notation(text: &str) -> bool {
    text.to_lowercase().contains("e+") && text.replace(',', ".").parse::<f64>().is_ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_list_of_events_is_read_in_every_notation() {
        for text in [
            "a.b,c.*",
            "a.b; c.*",
            "a.b | c.*",
            "a.b\nc.*",
            r#"["a.b", "c.*"]"#,
            "{a.b,c.*}",
            "['a.b']c.*",
        ] {
            assert_eq!(Vec::from_iter(split_events(text)), ["a.b", "c.*"], "{text}");
        }
    }
}
