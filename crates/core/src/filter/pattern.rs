//! The syntax tree of a filter, and how each node matches.

use std::cmp::Ordering;

use memchr::memmem;

use super::budget::{Budget, search_steps};
use super::document::{Array, Document, Value};
use super::scalar::{Scalar, Text};

/// A longer array is sorted and searched. A shorter one is scanned.
const MAX_SCANNED_ELEMENTS: usize = 32;
const BYTES_SEARCHED_PER_STEP: usize = 16;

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
    /// One of these values, or an array that holds one.
    OneOf(ScalarSet),
    /// This value, an array that contains it, or a string that has it as a substring.
    Contains(Scalar<'static>),
    Equals(Literal),
    /// A number or string whose ordering against this one the function accepts.
    Compares(fn(Ordering) -> bool, Scalar<'static>),
    StartsWith(Text<'static>),
    EndsWith(Text<'static>),
}

#[derive(Clone, Debug)]
pub(super) struct ScalarSet {
    sorted: Box<[Scalar<'static>]>,
    /// The cost of one comparison with the longest.
    steps: usize,
}

impl ScalarSet {
    pub(super) fn new(mut scalars: Vec<Scalar<'static>>) -> Self {
        scalars.sort_unstable();
        Self { steps: scalars.iter().map(Scalar::steps).max().unwrap_or(1), sorted: scalars.into() }
    }
}

/// A value in a filter that is compared whole, with no operators inside.
#[derive(Clone, Debug)]
pub(super) enum Literal {
    Scalar(Scalar<'static>),
    Array(Vec<Literal>),
    Object(Vec<(Text<'static>, Literal)>),
}

impl Pattern {
    /// The first top-level field in this pattern that is not among those `known`.
    pub(super) fn unknown_field(&self, known: &[&str]) -> Option<String> {
        match self {
            Self::All(patterns) | Self::Any(patterns) => {
                patterns.iter().find_map(|pattern| pattern.unknown_field(known))
            }
            Self::Not(pattern) => pattern.unknown_field(known),
            Self::Fields(fields) => fields
                .iter()
                .map(|(name, _)| String::from_utf8_lossy(&name.0).into_owned())
                .find(|name| !known.contains(&name.as_str())),
            _ => None,
        }
    }

    /// `document` is `None` for a missing field.
    pub(super) fn matches(&self, document: Option<&Document>, budget: &Budget) -> bool {
        let matches = |pattern: &Self| pattern.matches(document, budget);
        match self {
            _ if !budget.spend(1) => false,
            Self::All(patterns) => patterns.iter().all(matches),
            Self::Any(patterns) => patterns.iter().any(matches),
            Self::Not(pattern) => !matches(pattern),
            Self::Exists(expected) => document.is_some() == *expected,
            _ => document.is_some_and(|document| self.matches_present(document, budget)),
        }
    }

    fn matches_present(&self, document: &Document, budget: &Budget) -> bool {
        let Some(value) = document.value_within(budget) else { return false };
        match (self, value) {
            (Self::Equals(literal), _) => literal.equals(document, budget),
            (Self::Fields(patterns), Value::Object(object)) => patterns
                .iter()
                .all(|(name, pattern)| pattern.matches(object.get(name, budget), budget)),
            (_, Value::Array(array)) => self.matches_array(array, budget),
            (_, Value::Scalar(found)) => self.matches_scalar(found, budget),
            _ => false,
        }
    }

    fn matches_array(&self, array: &Array, budget: &Budget) -> bool {
        let elements = &array.elements;
        let matches = |element: &Document| budget.spend(1) && self.matches_present(element, budget);
        let holds = |wanted: &Scalar| {
            budget.spend(search_steps(elements.len()) * wanted.steps())
                && array.index(budget).is_some_and(|index| index.contains(wanted))
        };
        match self {
            Self::Elements(patterns) => patterns.iter().all(|pattern| match pattern {
                Self::OneOf(_) => pattern.matches_array(array, budget),
                _ => elements.iter().any(|element| pattern.matches(Some(element), budget)),
            }),
            Self::Contains(wanted) => holds(wanted),
            Self::OneOf(set) if elements.len() > MAX_SCANNED_ELEMENTS => {
                set.sorted.iter().any(holds)
                    || array.index(budget).is_some_and(|index| index.non_scalars().any(matches))
            }
            _ => elements.iter().any(matches),
        }
    }

    fn matches_scalar(&self, found: &Scalar, budget: &Budget) -> bool {
        match (self, found) {
            (Self::OneOf(set), _) => {
                budget.spend(search_steps(set.sorted.len()) * set.steps)
                    && set.sorted.binary_search_by(|wanted| wanted.cmp(found)).is_ok()
            }
            (Self::Contains(Scalar::Text(part)), Scalar::Text(text)) => {
                budget.spend((text.0.len() + part.0.len()) / BYTES_SEARCHED_PER_STEP)
                    && memmem::find(&text.0, &part.0).is_some()
            }
            (Self::Contains(wanted), _) => budget.spend(wanted.steps()) && found == wanted,
            (Self::Compares(accepts, bound @ Scalar::Number(_)), Scalar::Number(_))
            | (Self::Compares(accepts, bound @ Scalar::Text(_)), Scalar::Text(_)) => {
                budget.spend(bound.steps()) && accepts(found.cmp(bound))
            }
            (Self::StartsWith(prefix), Scalar::Text(text)) => {
                budget.spend(prefix.steps()) && text.0.starts_with(&prefix.0)
            }
            (Self::EndsWith(suffix), Scalar::Text(text)) => {
                budget.spend(suffix.steps()) && text.0.ends_with(&suffix.0)
            }
            _ => false,
        }
    }
}

impl Literal {
    fn equals(&self, document: &Document, budget: &Budget) -> bool {
        match (self, document.value_within(budget)) {
            _ if !budget.spend(1) => false,
            (Self::Scalar(wanted), Some(Value::Scalar(found))) => {
                budget.spend(wanted.steps()) && found == wanted
            }
            (Self::Array(wanted), Some(Value::Array(found))) => {
                wanted.len() == found.elements.len()
                    && wanted
                        .iter()
                        .zip(&found.elements)
                        .all(|(it, found)| it.equals(found, budget))
            }
            (Self::Object(wanted), Some(Value::Object(found))) => {
                wanted.len() == found.fields().len()
                    && wanted.iter().all(|(name, wanted)| {
                        found.get(name, budget).is_some_and(|found| wanted.equals(found, budget))
                    })
            }
            _ => false,
        }
    }
}
