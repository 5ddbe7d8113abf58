//! A webhook's filter: a JSON pattern that an event's envelope must match.
//!
//! | Pattern | Matches |
//! |---|---|
//! | a string, number, boolean or null | an equal value, or an array that holds one |
//! | an array | an array in which each of its patterns matches some element |
//! | an object | a value for which all of its fields and operators hold |
//!
//! A missing field matches only `{"$exist": false}`, or the `$not` of something else.

mod budget;
mod decimal;
mod document;
mod error;
mod parse;
mod pattern;
mod scalar;

pub use budget::Budget;
pub(crate) use decimal::Decimal;
pub use document::Document;
pub use error::{FilterError, MAX_BYTES, MAX_DEPTH, MAX_VALUES};
use pattern::Pattern;

use crate::envelope::Envelope;

#[derive(Clone, Debug)]
pub struct Filter {
    pattern: Pattern,
    size: usize,
}

impl Filter {
    pub fn parse(json: &str) -> Result<Self, FilterError> {
        let (pattern, values) = parse::filter(json)?;
        Ok(Self { pattern, size: json.len() + values * size_of::<Pattern>() })
    }

    /// Also rejects a top-level field that no envelope has, which usually means `data` is missing.
    pub fn parse_for_envelope(json: &str) -> Result<Self, FilterError> {
        let filter = Self::parse(json)?;
        match filter.pattern.unknown_field(&Envelope::FIELDS) {
            Some(name) => Err(FilterError::NotInEnvelope(name.chars().take(40).collect())),
            None => Ok(filter),
        }
    }

    /// Whether this is `{}`, which matches everything.
    pub fn is_empty(&self) -> bool {
        matches!(&self.pattern, Pattern::All(patterns) if patterns.is_empty())
    }

    pub fn matches(&self, envelope_json: &str) -> bool {
        self.matches_document(&Document::new(envelope_json))
    }

    /// Like [`Filter::matches`], but the filters of a fan-out share the work of parsing.
    pub fn matches_document(&self, envelope: &Document) -> bool {
        self.matches_within(envelope, &Budget::unlimited()) == Some(true)
    }

    /// `None` if the budget is exceeded.
    pub fn matches_within(&self, envelope: &Document, budget: &Budget) -> Option<bool> {
        Some(self.pattern.matches(Some(envelope), budget)).filter(|_| !budget.is_exceeded())
    }

    /// About how many bytes of memory it takes.
    pub fn size(&self) -> usize {
        self.size
    }
}
