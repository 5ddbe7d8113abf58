//! The limits on a filter, and why one is rejected.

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
