//! Where in a request a fault lies.

use std::fmt;

use serde::Serialize;

/// The way to a value, such as `["body", "events", 3, "data"]`.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Location(Vec<Step>);

/// A key of an object, or a position in an array.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[serde(untagged)]
pub enum Step {
    Key(String),
    Index(usize),
}

impl From<&str> for Step {
    fn from(key: &str) -> Self {
        Self::Key(key.to_owned())
    }
}

impl From<usize> for Step {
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

    pub fn query(parameter: &str) -> Self {
        Self::whole_query().then(parameter)
    }

    pub fn header(name: &str) -> Self {
        Self(vec!["header".into(), name.into()])
    }

    pub fn path(parameter: &str) -> Self {
        Self(vec!["path".into(), parameter.into()])
    }

    pub fn then(mut self, step: impl Into<Step>) -> Self {
        self.0.push(step.into());
        self
    }

    /// The same field, as one of the item at `index` of the body's `list`.
    pub fn within(mut self, list: &str, index: usize) -> Self {
        self.0.splice(1..1, [list.into(), index.into()]);
        self
    }

    /// The top-level field or parameter, beside which a form shows the error.
    pub fn field(&self) -> Option<&str> {
        match self.0.get(1) {
            Some(Step::Key(key)) => Some(key),
            _ => None,
        }
    }
}

impl fmt::Display for Location {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let steps = self.0.iter().skip(usize::from(self.0.len() > 1));
        for (position, step) in steps.enumerate() {
            match step {
                Step::Key(key) if position == 0 => write!(f, "{key}")?,
                Step::Key(key) => write!(f, ".{key}")?,
                Step::Index(index) => write!(f, "[{index}]")?,
            }
        }
        Ok(())
    }
}

/// The `type` of a validation error.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, utoipa::ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum Fault {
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
        let location = Location::body("data").then("tags").then(0).within("events", 3);
        assert_eq!(location.to_string(), "events[3].data.tags[0]");
        assert_eq!(
            serde_json::to_string(&location).unwrap(),
            r#"["body","events",3,"data","tags",0]"#
        );
    }
}
