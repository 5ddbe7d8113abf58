//! Turns serde's complaints into errors that point at a field.

use std::fmt;
use std::marker::PhantomData;

use serde::de::value::MapAccessDeserializer;
use serde::de::{self, MapAccess, SeqAccess, Visitor};
use serde::{Deserialize, Deserializer};
use serde_path_to_error::{Path, Segment};

use crate::error::{ApiError, Fault, Location};

/// Rust's names for what serde expected, and the client's.
const PLAIN_NAMES: [(&str, &str); 6] = [
    ("expected a sequence", "expected an array"),
    ("expected a map", "expected an object"),
    ("expected u32", "expected a whole number from 0 to 4294967295"),
    ("expected i64", "expected a whole number"),
    ("invalid type: sequence", "invalid type: array"),
    ("invalid type: map", "invalid type: object"),
];

pub fn locate(root: Location, path: &Path) -> Location {
    path.iter().fold(root, |location, segment| match segment {
        Segment::Seq { index } => location.then(*index),
        Segment::Map { key } => location.then(key.as_str()),
        Segment::Enum { .. } | Segment::Unknown => location,
    })
}

/// serde reports only text, so the kind of fault is read from how that begins.
pub fn shape_error(location: Location, complaint: &str) -> ApiError {
    if let Some(field) = complaint.strip_prefix("missing field ") {
        let location = location.then(field.trim_matches('`'));
        return ApiError::invalid(location, Fault::Missing, "Field required");
    }
    let fault = match complaint {
        _ if complaint.starts_with("unknown field") => Fault::ExtraForbidden,
        _ if complaint.starts_with("invalid type") => Fault::TypeError,
        _ => Fault::ValueError,
    };
    let plain = PLAIN_NAMES
        .iter()
        .fold(abridge(complaint), |message, (rust, plain)| message.replace(rust, plain));
    ApiError::invalid(location, fault, plain)
}

/// serde quotes the offending value, however long it is.
fn abridge(complaint: &str) -> String {
    const KEPT_AT_EACH_END: usize = 200;
    if complaint.len() <= 2 * KEPT_AT_EACH_END {
        return complaint.to_owned();
    }
    let head = &complaint[..complaint.floor_char_boundary(KEPT_AT_EACH_END)];
    let tail = &complaint[complaint.floor_char_boundary(complaint.len() - KEPT_AT_EACH_END)..];
    format!("{head}…{tail}")
}

/// A struct that must be written as a JSON object: serde alone would also fill it from an array.
pub struct Object<T>(pub T);

impl<'de, T: Deserialize<'de>> Deserialize<'de> for Object<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_map(ObjectVisitor(PhantomData))
    }
}

struct ObjectVisitor<T>(PhantomData<T>);

impl<'de, T: Deserialize<'de>> Visitor<'de> for ObjectVisitor<T> {
    type Value = Object<T>;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("an object")
    }

    fn visit_map<A: MapAccess<'de>>(self, map: A) -> Result<Self::Value, A::Error> {
        T::deserialize(MapAccessDeserializer::new(map)).map(Object)
    }
}

/// An array of at most `MAX` items, refused without reading any further ones.
pub struct AtMost<T, const MAX: usize>(pub Vec<T>);

impl<'de, T: Deserialize<'de>, const MAX: usize> Deserialize<'de> for AtMost<T, MAX> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_seq(Self(Vec::new()))
    }
}

impl<'de, T: Deserialize<'de>, const MAX: usize> Visitor<'de> for AtMost<T, MAX> {
    type Value = Self;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("an array")
    }

    fn visit_seq<A: SeqAccess<'de>>(mut self, mut items: A) -> Result<Self, A::Error> {
        while let Some(item) = items.next_element()? {
            if self.0.len() == MAX {
                return Err(de::Error::custom(format!("Has more than the limit of {MAX} items")));
            }
            self.0.push(item);
        }
        Ok(self)
    }
}
