//! What a parsed filter is made of, and how each part matches.

use std::cmp::Ordering;

use memchr::memmem;

use super::document::{Document, Scalar, Text, Value};

#[derive(Clone, Debug)]
pub(super) enum Pattern {
    All(Vec<Pattern>),
    Any(Vec<Pattern>),
    Not(Box<Pattern>),
    Exists(bool),
    /// An object whose named fields match, or an array with such an object.
    Fields(Vec<(Text<'static>, Pattern)>),
    /// An array in which each of these matches some element.
    Elements(Vec<Pattern>),
    /// This value, or an array that holds it.
    Is(Scalar<'static>),
    /// This value, or an array that holds it, or a string that has it as a part.
    Contains(Scalar<'static>),
    Equals(Literal),
    /// A number or string that stands to this one as the function asks.
    Compares(fn(Ordering) -> bool, Scalar<'static>),
    StartsWith(Text<'static>),
    EndsWith(Text<'static>),
}

/// A value in a filter that is compared whole, with no operators inside.
#[derive(Clone, Debug)]
pub(super) enum Literal {
    Scalar(Scalar<'static>),
    Array(Vec<Literal>),
    Object(Vec<(Text<'static>, Literal)>),
}

impl Pattern {
    /// A field that this looks for at its top level, other than those `known`.
    pub(super) fn field_outside(&self, known: &[&str]) -> Option<String> {
        match self {
            Self::All(patterns) | Self::Any(patterns) => {
                patterns.iter().find_map(|pattern| pattern.field_outside(known))
            }
            Self::Not(pattern) => pattern.field_outside(known),
            Self::Fields(fields) => fields
                .iter()
                .map(|(name, _)| String::from_utf8_lossy(&name.0).into_owned())
                .find(|name| !known.contains(&name.as_str())),
            _ => None,
        }
    }

    /// `document` is `None` for a missing field.
    pub(super) fn matches(&self, document: Option<&Document>) -> bool {
        match self {
            Self::All(patterns) => patterns.iter().all(|pattern| pattern.matches(document)),
            Self::Any(patterns) => patterns.iter().any(|pattern| pattern.matches(document)),
            Self::Not(pattern) => !pattern.matches(document),
            Self::Exists(expected) => document.is_some() == *expected,
            _ => document.is_some_and(|document| self.matches_present(document)),
        }
    }

    fn matches_present(&self, document: &Document) -> bool {
        match (self, document.value()) {
            (Self::Equals(literal), _) => literal.equals(document),
            (Self::Fields(patterns), Value::Object(fields)) => {
                patterns.iter().all(|(name, pattern)| pattern.matches(fields.get(&*name.0)))
            }
            (Self::Elements(patterns), Value::Array(elements)) => patterns
                .iter()
                .all(|pattern| elements.iter().any(|element| pattern.matches(Some(element)))),
            (Self::Contains(wanted), Value::Array(elements)) => elements
                .iter()
                .any(|element| matches!(element.value(), Value::Scalar(found) if found == wanted)),
            (_, Value::Array(elements)) => {
                elements.iter().any(|element| self.matches_present(element))
            }
            (_, Value::Scalar(found)) => self.matches_scalar(found),
            _ => false,
        }
    }

    fn matches_scalar(&self, found: &Scalar) -> bool {
        match (self, found) {
            (Self::Contains(Scalar::Text(part)), Scalar::Text(text)) => {
                memmem::find(&text.0, &part.0).is_some()
            }
            (Self::Is(wanted) | Self::Contains(wanted), _) => found == wanted,
            (Self::Compares(holds, Scalar::Number(bound)), Scalar::Number(number)) => {
                holds(number.cmp(bound))
            }
            (Self::Compares(holds, Scalar::Text(bound)), Scalar::Text(text)) => {
                holds(text.cmp(bound))
            }
            (Self::StartsWith(prefix), Scalar::Text(text)) => text.0.starts_with(&prefix.0),
            (Self::EndsWith(suffix), Scalar::Text(text)) => text.0.ends_with(&suffix.0),
            _ => false,
        }
    }
}

impl Literal {
    fn equals(&self, document: &Document) -> bool {
        match (self, document.value()) {
            (Self::Scalar(wanted), Value::Scalar(found)) => found == wanted,
            (Self::Array(wanted), Value::Array(found)) => {
                wanted.len() == found.len()
                    && wanted.iter().zip(found).all(|(wanted, found)| wanted.equals(found))
            }
            (Self::Object(wanted), Value::Object(found)) => {
                wanted.len() == found.len()
                    && wanted.iter().all(|(name, wanted)| {
                        found.get(&*name.0).is_some_and(|found| wanted.equals(found))
                    })
            }
            _ => false,
        }
    }
}
