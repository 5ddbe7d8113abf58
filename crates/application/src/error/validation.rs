//! Which value in a request is invalid, and in what way.

use std::fmt;

use serde::Serialize;

/// The path to a value, such as `["body", "events", 3, "data"]`.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Location(Vec<Segment>);

/// A key of an object, or a position in an array.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[serde(untagged)]
pub enum Segment {
    Key(String),
    Index(usize),
}

impl From<&str> for Segment {
    fn from(key: &str) -> Self {
        Self::Key(key.to_owned())
    }
}

impl From<usize> for Segment {
    fn from(index: usize) -> Self {
        Self::Index(index)
    }
}

impl Location {
    pub fn whole_body() -> Self {
        Self(vec!["body".into()])
    }

    pub fn whole_query() -> Self {
        Self(vec!["query".into()])
    }

    pub fn body(field: &str) -> Self {
        Self::whole_body().then(field)
    }

    /// From a path such as `tls.client_key`.
    pub fn body_path(path: &str) -> Self {
        path.split('.').fold(Self::whole_body(), Self::then)
    }

    pub fn query(parameter: &str) -> Self {
        Self::whole_query().then(parameter)
    }

    pub fn header(name: &str) -> Self {
        Self(vec!["header".into(), name.into()])
    }

    pub fn path(parameter: &str) -> Self {
        Self(vec!["path".into(), parameter.into()])
    }

    pub fn then(mut self, segment: impl Into<Segment>) -> Self {
        self.0.push(segment.into());
        self
    }

    /// Moves the path under the item at `index` of the body's array `list`.
    pub fn in_list_item(mut self, list: &str, index: usize) -> Self {
        self.0.splice(1..1, [list.into(), index.into()]);
        self
    }

    pub fn segments(&self) -> impl Iterator<Item = String> {
        self.0.iter().map(|segment| match segment {
            Segment::Key(key) => key.clone(),
            Segment::Index(index) => index.to_string(),
        })
    }

    /// The top-level field or parameter, beside which a form shows the error.
    pub fn field(&self) -> Option<&str> {
        match self.0.get(1) {
            Some(Segment::Key(key)) => Some(key),
            _ => None,
        }
    }
}

impl fmt::Display for Location {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        // "body" or "query" is shown only when the path has nothing more.
        let segments = self.0.iter().skip(if self.0.len() > 1 { 1 } else { 0 });
        for (position, segment) in segments.enumerate() {
            match segment {
                Segment::Key(key) if position == 0 => write!(f, "{key}")?,
                Segment::Key(key) => write!(f, ".{key}")?,
                Segment::Index(index) => write!(f, "[{index}]")?,
            }
        }
        Ok(())
    }
}

/// The `type` of a validation error.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, strum::VariantArray)]
#[serde(rename_all = "snake_case")]
pub enum ValidationKind {
    Missing,
    ExtraForbidden,
    TypeError,
    ValueError,
    TooLong,
    JsonInvalid,
    EncodingError,
    SchemaViolation,
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_location_in_a_batch_names_the_item() {
        let location = Location::body("data").then("tags").then(0).in_list_item("events", 3);
        assert_eq!(location.to_string(), "events[3].data.tags[0]");
        assert_eq!(
            serde_json::to_string(&location).unwrap(),
            r#"["body","events",3,"data","tags",0]"#
        );
    }
}
