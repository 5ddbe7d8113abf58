//! JSON that is parsed lazily, one level at a time, and only where a filter looks.

use std::collections::BTreeMap;
use std::sync::OnceLock;

use serde_json::value::RawValue;

use super::budget::{Budget, search_steps};
use super::decimal::Decimal;
use super::scalar::{Scalar, Text};

/// Deeper than any event can be, yet shallow enough for the stack.
const MAX_DEPTH: u8 = 128;
const STEPS_PER_PARSE: usize = 4;
const BYTES_PARSED_PER_STEP: usize = 8;

/// A JSON value that caches the parts of it that have been parsed.
pub struct Document<'a> {
    json: &'a str,
    depth: u8,
    value: OnceLock<Value<'a>>,
}

pub(super) enum Value<'a> {
    Scalar(Scalar<'a>),
    Array(Box<Array<'a>>),
    Object(Object<'a>),
    Unreadable,
}

pub(super) struct Array<'a> {
    pub elements: Box<[Document<'a>]>,
    /// The elements' positions by value, after those that are not scalars.
    index: OnceLock<Box<[usize]>>,
}

/// Sorted by name. A map would take a kilobyte for each small object.
pub(super) struct Object<'a>(Box<[(Text<'a>, Document<'a>)]>);

impl<'a> Document<'a> {
    pub fn new(json: &'a str) -> Self {
        Self { json: json.trim(), depth: 0, value: OnceLock::new() }
    }

    pub(super) fn value(&self) -> &Value<'a> {
        self.value.get_or_init(|| self.parse().unwrap_or(Value::Unreadable))
    }

    /// `None` if parsing it would exceed the budget.
    pub(super) fn value_within(&self, budget: &Budget) -> Option<&Value<'a>> {
        let steps = STEPS_PER_PARSE + self.json.len() / BYTES_PARSED_PER_STEP;
        self.value.get().or_else(|| budget.spend(steps).then(|| self.value()))
    }

    fn scalar(&self) -> Option<&Scalar<'a>> {
        if self.json.starts_with(['{', '[']) {
            return None;
        }
        match self.value() {
            Value::Scalar(scalar) => Some(scalar),
            _ => None,
        }
    }

    fn parse(&self) -> Option<Value<'a>> {
        let depth = Some(self.depth + 1).filter(|depth| *depth < MAX_DEPTH)?;
        let child = |raw: &'a RawValue| Self { json: raw.get(), depth, value: OnceLock::new() };
        Some(match self.json.as_bytes().first()? {
            b'{' => {
                let fields: BTreeMap<Text, &RawValue> = serde_json::from_str(self.json).ok()?;
                let fields = fields.into_iter().map(|(key, raw)| (key, child(raw)));
                Value::Object(Object(fields.collect()))
            }
            b'[' => {
                let elements: Vec<&RawValue> = serde_json::from_str(self.json).ok()?;
                let elements = elements.into_iter().map(child).collect();
                Value::Array(Box::new(Array { elements, index: OnceLock::new() }))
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

impl<'a> Array<'a> {
    /// Sorts the array once for all filters. `None` if that would exceed the budget.
    pub(super) fn index(&self, budget: &Budget) -> Option<Index<'_, 'a>> {
        let elements = &self.elements;
        let steps = elements.len() * (STEPS_PER_PARSE + search_steps(elements.len()));
        if self.index.get().is_none() && !budget.spend(steps) {
            return None;
        }
        let positions = self.index.get_or_init(|| {
            let mut sorted: Vec<_> = elements.iter().map(Document::scalar).zip(0..).collect();
            sorted.sort_unstable_by_key(|(scalar, _)| *scalar);
            sorted.into_iter().map(|(_, position)| position).collect()
        });
        Some(Index { elements, positions })
    }
}

pub(super) struct Index<'i, 'a> {
    elements: &'i [Document<'a>],
    positions: &'i [usize],
}

impl<'a> Index<'_, 'a> {
    pub(super) fn contains(&self, wanted: &Scalar) -> bool {
        let compare = |position: &usize| self.elements[*position].scalar().cmp(&Some(wanted));
        self.positions.binary_search_by(compare).is_ok()
    }

    pub(super) fn non_scalars(&self) -> impl Iterator<Item = &Document<'a>> {
        let elements = self.positions.iter().map(|position| &self.elements[*position]);
        elements.take_while(|element| element.scalar().is_none())
    }
}

impl<'a> Object<'a> {
    pub(super) fn fields(&self) -> &[(Text<'a>, Document<'a>)] {
        &self.0
    }

    pub(super) fn get(&self, name: &Text, budget: &Budget) -> Option<&Document<'a>> {
        budget.spend(search_steps(self.0.len()) * name.steps());
        let position = self.0.binary_search_by(|(field, _)| field.cmp(name)).ok()?;
        Some(&self.0[position].1)
    }
}
