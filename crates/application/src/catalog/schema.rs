//! The JSON Schema that an event type's data must satisfy.

use cablegram_core::event::Payload;
use jsonschema::{PatternOptions, ValidationError, Validator};
use serde_json::Value;

use crate::error::{AppError, AppResult, Location, ValidationKind};

pub struct Schema(Validator);

#[derive(Debug, thiserror::Error)]
#[error("Not a usable JSON Schema: {0}")]
pub struct SchemaError(String);

impl Schema {
    /// A `$ref` may point only into the schema itself, and patterns run in linear time, which
    /// rules out look-around and back-references.
    pub fn compile(json: &str) -> Result<Self, SchemaError> {
        let schema: Value = serde_json::from_str(json).map_err(|it| SchemaError(it.to_string()))?;
        let options = jsonschema::options().offline().with_pattern_options(PatternOptions::regex());
        options.build(&schema).map(Self).map_err(|error| match error.instance_path().as_str() {
            "" => SchemaError(error.to_string()),
            path => SchemaError(format!("at {path}, {error}")),
        })
    }

    /// `field` is the body's field that holds `data`.
    pub fn check(&self, field: &str, data: &Payload) -> AppResult<()> {
        let data: Value = serde_json::from_slice(data.as_bytes()).map_err(|error| {
            AppError::bad_field(field, format!("Cannot be checked against the schema: {error}"))
        })?;
        self.0.validate(&data).map_err(|error| violation(Location::body(field), &data, &error))
    }
}

fn violation(mut location: Location, mut value: &Value, error: &ValidationError) -> AppError {
    let pointer = error.instance_path().as_str();
    for token in pointer.split('/').skip(1) {
        let key = token.replace("~1", "/").replace("~0", "~");
        // Only the data can tell the index 0 from the key "0".
        match key.parse::<usize>() {
            Ok(index) if value.is_array() => {
                location = location.then(index);
                value = &value[index];
            }
            _ => {
                location = location.then(key.as_str());
                value = &value[&key];
            }
        }
    }
    // Masked, because the value may be up to 1 MiB long.
    let place = if pointer.is_empty() { String::new() } else { format!(" at {pointer}") };
    let message = format!("Breaks the event type's schema{place}: {}", error.masked());
    AppError::invalid(location, ValidationKind::SchemaViolation, message)
}

#[cfg(test)]
mod tests {
    use serde_json::json;
    use serde_json::value::to_raw_value;

    use super::*;

    fn check(schema: Value, data: Value) -> AppResult<()> {
        let data = Payload::parse(&to_raw_value(&data).unwrap()).unwrap();
        Schema::compile(&schema.to_string()).unwrap().check("data", &data)
    }

    #[test]
    fn a_violation_gives_the_path() {
        let schema = json!({"additionalProperties": {"items": {"type": "integer"}}});
        check(schema.clone(), json!({"0": [1, 2]})).unwrap();
        let error = check(schema, json!({"0": [1, "two"]})).unwrap_err();
        assert_eq!(
            json!(error.invalid_field()),
            json!([["body", "data", "0", 1], "schema_violation"])
        );
    }

    #[test]
    fn a_reference_to_a_file_is_not_followed() {
        let file = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&file, "{}").unwrap();
        let schema = json!({"$ref": format!("file://{}", file.path().display())});
        assert!(Schema::compile(&schema.to_string()).is_err());
    }

    #[test]
    fn a_pattern_that_needs_backtracking_is_refused() {
        assert!(Schema::compile(r#"{"pattern": "^(a+)\\1$"}"#).is_err());
    }

    #[test]
    fn a_schema_that_refers_only_to_itself_ends() {
        check(json!({"allOf": [{"$ref": "#"}]}), json!({})).unwrap();
    }
}
