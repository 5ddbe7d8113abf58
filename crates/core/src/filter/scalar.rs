//! JSON's plain values, in a form that compares by meaning and not by spelling.

use std::borrow::Cow;
use std::fmt;

use serde::de::{Deserialize, Deserializer, Visitor};

use super::decimal::Decimal;

const BYTES_COMPARED_PER_STEP: usize = 64;

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Scalar<'a> {
    Null,
    Bool(bool),
    Number(Decimal),
    Text(Text<'a>),
}

/// A JSON string, unescaped. It is bytes because JSON allows half a surrogate pair, and `str` does not.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Text<'a>(pub Cow<'a, [u8]>);

impl Scalar<'_> {
    /// The cost of comparing something with this.
    pub(super) fn steps(&self) -> usize {
        match self {
            Self::Null | Self::Bool(_) => 1,
            Self::Number(number) => 1 + number.digit_count() / BYTES_COMPARED_PER_STEP,
            Self::Text(text) => text.steps(),
        }
    }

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
    pub(super) fn steps(&self) -> usize {
        1 + self.0.len() / BYTES_COMPARED_PER_STEP
    }

    pub(super) fn to_static(&self) -> Text<'static> {
        Text(self.0.to_vec().into())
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
