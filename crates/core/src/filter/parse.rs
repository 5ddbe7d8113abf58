//! Parses a filter's JSON into a pattern, rejecting one that is too large or has an invalid
//! operand.

use std::cmp::Ordering;

use serde::de::IgnoredAny;

use super::document::{Document, Value};
use super::error::{FilterError, MAX_BYTES, MAX_DEPTH, MAX_VALUES};
use super::pattern::{Literal, Pattern, ScalarSet};
use super::scalar::{Scalar, Text};

/// Also returns how many values the filter holds.
pub(super) fn filter(json: &str) -> Result<(Pattern, usize), FilterError> {
    if json.len() > MAX_BYTES {
        return Err(FilterError::TooLarge);
    }
    serde_json::from_str::<IgnoredAny>(json)
        .map_err(|error| FilterError::NotJson(error.to_string()))?;
    let mut values = 0;
    match literal(&Document::new(json), 0, &mut values)? {
        object @ Literal::Object(_) => Ok((pattern(object)?, values)),
        _ => Err(FilterError::NotAnObject),
    }
}

fn literal(document: &Document, depth: usize, values: &mut usize) -> Result<Literal, FilterError> {
    *values += 1;
    if *values > MAX_VALUES {
        return Err(FilterError::TooManyValues);
    }
    let mut child = |child| literal(child, depth + 1, values);
    match document.value() {
        Value::Scalar(scalar) => Ok(Literal::Scalar(scalar.to_static())),
        Value::Array(array) if depth < MAX_DEPTH => {
            array.elements.iter().map(child).collect::<Result<_, _>>().map(Literal::Array)
        }
        Value::Object(object) if depth < MAX_DEPTH => object
            .fields()
            .iter()
            .map(|(name, value)| Ok((name.to_static(), child(value)?)))
            .collect::<Result<_, _>>()
            .map(Literal::Object),
        _ => Err(FilterError::TooDeep),
    }
}

fn pattern(literal: Literal) -> Result<Pattern, FilterError> {
    match literal {
        Literal::Scalar(scalar) => Ok(Pattern::OneOf(ScalarSet::new(vec![scalar]))),
        Literal::Array(elements) => patterns(elements).map(Pattern::Elements),
        Literal::Object(entries) => {
            let (mut conditions, mut fields) = (Vec::new(), Vec::new());
            for (name, value) in entries {
                if name.0.starts_with(b"$") {
                    conditions.push(operator(&String::from_utf8_lossy(&name.0), value)?);
                } else {
                    fields.push((name, pattern(value)?));
                }
            }
            if !fields.is_empty() {
                conditions.push(Pattern::Fields(fields));
            }
            Ok(Pattern::All(conditions))
        }
    }
}

fn patterns(literals: Vec<Literal>) -> Result<Vec<Pattern>, FilterError> {
    literals.into_iter().map(pattern).collect()
}

fn operator(name: &str, operand: Literal) -> Result<Pattern, FilterError> {
    let bad_operand = |expected| FilterError::Operand { operator: name.into(), expected };
    let compares = |accepts, operand| match operand {
        Literal::Scalar(bound @ (Scalar::Number(_) | Scalar::Text(_))) => {
            Ok(Pattern::Compares(accepts, bound))
        }
        _ => Err(bad_operand("a number or a string")),
    };
    let affix = |pattern: fn(Text<'static>) -> Pattern, operand| {
        any_of(operand, |literal| match literal {
            Literal::Scalar(Scalar::Text(text)) => Some(pattern(text)),
            _ => None,
        })
        .ok_or_else(|| bad_operand("a string or an array of strings"))
    };
    let membership = |operand| {
        membership(operand).ok_or_else(|| bad_operand("a plain value or an array of them"))
    };

    match (name, operand) {
        ("$eq", operand) => Ok(Pattern::Equals(operand)),
        ("$neq", operand) => Ok(present_but_not(Pattern::Equals(operand))),
        ("$gt", operand) => compares(Ordering::is_gt as fn(Ordering) -> bool, operand),
        ("$gte", operand) => compares(Ordering::is_ge, operand),
        ("$lt", operand) => compares(Ordering::is_lt, operand),
        ("$lte", operand) => compares(Ordering::is_le, operand),
        ("$in", operand) => membership(operand),
        ("$nin", operand) => membership(operand).map(present_but_not),
        ("$startsWith", operand) => affix(Pattern::StartsWith, operand),
        ("$endsWith", operand) => affix(Pattern::EndsWith, operand),
        ("$exist", Literal::Scalar(Scalar::Bool(expected))) => Ok(Pattern::Exists(expected)),
        ("$exist", _) => Err(bad_operand("true or false")),
        ("$and", Literal::Array(all)) if !all.is_empty() => patterns(all).map(Pattern::All),
        ("$or", Literal::Array(any)) if !any.is_empty() => patterns(any).map(Pattern::Any),
        ("$and" | "$or", _) => Err(bad_operand("an array of one or more patterns")),
        ("$not", operand) => Ok(Pattern::Not(Box::new(pattern(operand)?))),
        _ => Err(FilterError::UnknownOperator(name.chars().take(40).collect())),
    }
}

/// `$in` has two meanings: the value is in the given list, or it contains the given scalar.
fn membership(operand: Literal) -> Option<Pattern> {
    match operand {
        Literal::Scalar(part) => Some(Pattern::Contains(part)),
        Literal::Array(list) => {
            let scalars = list.into_iter().map(|literal| match literal {
                Literal::Scalar(scalar) => Some(scalar),
                _ => None,
            });
            Some(Pattern::OneOf(ScalarSet::new(scalars.collect::<Option<_>>()?)))
        }
        Literal::Object(_) => None,
    }
}

fn any_of(one_or_many: Literal, pattern: impl Fn(Literal) -> Option<Pattern>) -> Option<Pattern> {
    match one_or_many {
        Literal::Array(many) => {
            many.into_iter().map(pattern).collect::<Option<_>>().map(Pattern::Any)
        }
        one => pattern(one),
    }
}

fn present_but_not(pattern: Pattern) -> Pattern {
    Pattern::All(vec![Pattern::Exists(true), Pattern::Not(Box::new(pattern))])
}
