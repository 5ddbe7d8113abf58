//! A webhook's filter: a JSON pattern that an event's envelope must match.
//!
//! | Pattern | Matches |
//! |---|---|
//! | a string, number, boolean or null | an equal value, or an array that holds one |
//! | an array | an array in which each of its patterns matches some element |
//! | an object | a value for which all of its fields and operators hold |
//!
//! A missing field matches only `{"$exist": false}`, or the `$not` of something else.

mod decimal;
mod document;
mod parse;
mod pattern;

pub use document::Document;
use pattern::Pattern;

use crate::envelope::Envelope;

pub const MAX_BYTES: usize = 8192;
pub const MAX_DEPTH: usize = 12;
pub const MAX_VALUES: usize = 256;

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum FilterError {
    #[error("a filter can be at most 8,192 bytes")]
    TooLarge,
    #[error("a filter can be at most 12 levels deep")]
    TooDeep,
    #[error("a filter can hold at most 256 values")]
    TooManyValues,
    #[error("the filter is not valid JSON: {0}")]
    NotJson(String),
    #[error("a filter must be a JSON object")]
    NotAnObject,
    #[error(
        "{0:?} is not an operator; the operators are $eq, $neq, $gt, $gte, $lt, $lte, $in, $nin, \
         $startsWith, $endsWith, $exist, $and, $or and $not"
    )]
    UnknownOperator(String),
    #[error(
        "a request's body has no field {0:?}; to match the event's data, write {{\"data\": {{{0:?}: …}}}}"
    )]
    NotInEnvelope(String),
    #[error("{operator} takes {expected}")]
    Operand { operator: String, expected: &'static str },
}

#[derive(Clone, Debug)]
pub struct Filter(Pattern);

impl Filter {
    pub fn parse(json: &str) -> Result<Self, FilterError> {
        parse::filter(json).map(Self)
    }

    /// Also refuses a field that no envelope has, as when `data` is forgotten.
    pub fn parse_for_envelope(json: &str) -> Result<Self, FilterError> {
        let filter = Self::parse(json)?;
        match filter.0.field_outside(&Envelope::FIELDS) {
            Some(name) => Err(FilterError::NotInEnvelope(name.chars().take(40).collect())),
            None => Ok(filter),
        }
    }

    /// Whether this is `{}`, which lets everything through.
    pub fn is_empty(&self) -> bool {
        matches!(&self.0, Pattern::All(patterns) if patterns.is_empty())
    }

    pub fn matches(&self, envelope_json: &str) -> bool {
        self.matches_document(&Document::new(envelope_json))
    }

    /// Like [`Filter::matches`], but the filters of a fan-out share the work of parsing.
    pub fn matches_document(&self, envelope: &Document) -> bool {
        self.0.matches(Some(envelope))
    }
}
