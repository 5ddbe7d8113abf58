//! Reads a filter's JSON into a pattern, refusing what is too big or could never be meant.

use std::cmp::Ordering;

use serde::de::IgnoredAny;

use super::document::{Document, Scalar, Text, Value};
use super::pattern::{Literal, Pattern};
use super::{FilterError, MAX_BYTES, MAX_DEPTH, MAX_VALUES};

pub(super) fn filter(json: &str) -> Result<Pattern, FilterError> {
    if json.len() > MAX_BYTES {
        return Err(FilterError::TooLarge);
    }
    serde_json::from_str::<IgnoredAny>(json)
        .map_err(|error| FilterError::NotJson(error.to_string()))?;
    match literal(&Document::new(json), 0, &mut 0)? {
        object @ Literal::Object(_) => pattern(object),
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
        Value::Array(elements) if depth < MAX_DEPTH => {
            elements.iter().map(child).collect::<Result<_, _>>().map(Literal::Array)
        }
        Value::Object(fields) if depth < MAX_DEPTH => fields
            .iter()
            .map(|(name, value)| Ok((name.to_static(), child(value)?)))
            .collect::<Result<_, _>>()
            .map(Literal::Object),
        _ => Err(FilterError::TooDeep),
    }
}

fn pattern(literal: Literal) -> Result<Pattern, FilterError> {
    match literal {
        Literal::Scalar(scalar) => Ok(Pattern::Is(scalar)),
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
    let takes = |expected| FilterError::Operand { operator: name.into(), expected };
    let compares = |holds, operand| match operand {
        Literal::Scalar(bound @ (Scalar::Number(_) | Scalar::Text(_))) => {
            Ok(Pattern::Compares(holds, bound))
        }
        _ => Err(takes("a number or a string")),
    };
    let affix = |pattern: fn(Text<'static>) -> Pattern, operand| {
        any_of(operand, |literal| match literal {
            Literal::Scalar(Scalar::Text(text)) => Some(pattern(text)),
            _ => None,
        })
        .ok_or_else(|| takes("a string or an array of strings"))
    };
    let membership =
        |operand| membership(operand).ok_or_else(|| takes("a plain value or an array of them"));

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
        ("$exist", _) => Err(takes("true or false")),
        ("$and", Literal::Array(all)) if !all.is_empty() => patterns(all).map(Pattern::All),
        ("$or", Literal::Array(any)) if !any.is_empty() => patterns(any).map(Pattern::Any),
        ("$and" | "$or", _) => Err(takes("an array of one or more patterns")),
        ("$not", operand) => Ok(Pattern::Not(Box::new(pattern(operand)?))),
        _ => Err(FilterError::UnknownOperator(name.chars().take(40).collect())),
    }
}

/// `$in` works both ways round: the value is in a list, or one thing is in the value.
fn membership(operand: Literal) -> Option<Pattern> {
    match operand {
        Literal::Scalar(part) => Some(Pattern::Contains(part)),
        list => any_of(list, |literal| match literal {
            Literal::Scalar(scalar) => Some(Pattern::Is(scalar)),
            _ => None,
        }),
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
