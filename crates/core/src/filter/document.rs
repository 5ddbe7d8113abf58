//! JSON that is parsed a level at a time, and only where a filter looks.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::fmt;
use std::sync::OnceLock;

use serde::de::{Deserialize, Deserializer, Visitor};
use serde_json::value::RawValue;

use super::decimal::Decimal;

/// Deeper than any event can be, yet shallow enough for the stack.
const MAX_DEPTH: u8 = 128;

/// A JSON value, which remembers the parts of it that have been parsed.
pub struct Document<'a> {
    json: &'a str,
    depth: u8,
    value: OnceLock<Value<'a>>,
}

pub(super) enum Value<'a> {
    Scalar(Scalar<'a>),
    Array(Vec<Document<'a>>),
    Object(BTreeMap<Text<'a>, Document<'a>>),
    Unreadable,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) enum Scalar<'a> {
    Null,
    Bool(bool),
    Number(Decimal),
    Text(Text<'a>),
}

/// A JSON string, unescaped. It is bytes because JSON allows half a surrogate pair, and `str` does not.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Text<'a>(pub Cow<'a, [u8]>);

impl<'a> Document<'a> {
    pub fn new(json: &'a str) -> Self {
        Self { json: json.trim(), depth: 0, value: OnceLock::new() }
    }

    pub(super) fn value(&self) -> &Value<'a> {
        self.value.get_or_init(|| self.parse().unwrap_or(Value::Unreadable))
    }

    fn parse(&self) -> Option<Value<'a>> {
        let depth = Some(self.depth + 1).filter(|depth| *depth < MAX_DEPTH)?;
        let child = |raw: &'a RawValue| Self { json: raw.get(), depth, value: OnceLock::new() };
        Some(match self.json.as_bytes().first()? {
            b'{' => {
                let fields: BTreeMap<Text, &RawValue> = serde_json::from_str(self.json).ok()?;
                Value::Object(fields.into_iter().map(|(key, raw)| (key, child(raw))).collect())
            }
            b'[' => {
                let elements: Vec<&RawValue> = serde_json::from_str(self.json).ok()?;
                Value::Array(elements.into_iter().map(child).collect())
            }
            b'"' => Value::Scalar(Scalar::Text(serde_json::from_str(self.json).ok()?)),
            b'-' | b'0'..=b'9' => Value::Scalar(Scalar::Number(Decimal::parse(self.json))),
            _ => Value::Scalar(
                serde_json::from_str::<Option<bool>>(self.json)
                    .ok()?
                    .map_or(Scalar::Null, Scalar::Bool),
            ),
        })
    }
}

impl Scalar<'_> {
    pub(super) fn to_static(&self) -> Scalar<'static> {
        match self {
            Self::Null => Scalar::Null,
            Self::Bool(value) => Scalar::Bool(*value),
            Self::Number(number) => Scalar::Number(number.clone()),
            Self::Text(text) => Scalar::Text(text.to_static()),
        }
    }
}

impl Text<'_> {
    pub(super) fn to_static(&self) -> Text<'static> {
        Text(self.0.to_vec().into())
    }
}

impl std::borrow::Borrow<[u8]> for Text<'_> {
    fn borrow(&self) -> &[u8] {
        &self.0
    }
}

impl<'de> Deserialize<'de> for Text<'de> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_bytes(TextVisitor)
    }
}

struct TextVisitor;

impl<'de> Visitor<'de> for TextVisitor {
    type Value = Text<'de>;

    fn expecting(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str("a string")
    }

    fn visit_borrowed_bytes<E>(self, bytes: &'de [u8]) -> Result<Self::Value, E> {
        Ok(Text(bytes.into()))
    }

    fn visit_bytes<E>(self, bytes: &[u8]) -> Result<Self::Value, E> {
        Ok(Text(bytes.to_vec().into()))
    }
}
