//! The names that a route documents, against which the ones that it ignores are explained.

use serde_json::{Value, json};
use utoipa::openapi::OpenApi;

/// How far into a body's nested objects names are collected.
const MAX_DEPTH: usize = 3;

#[derive(Default)]
pub struct KnownNames {
    pub parameters: Vec<String>,
    /// With dots in those of nested objects. `None` if the route takes no body.
    pub fields: Option<Vec<String>>,
    pub response_fields: Vec<String>,
}

impl KnownNames {
    /// `description` has one operation.
    pub fn of(description: &OpenApi) -> Self {
        let document = json!(description);
        let Some(operation) = values(&document["paths"]).flat_map(values).next() else {
            return Self::default();
        };
        let fields_of = |body: &Value| {
            fields(&document, &body["content"]["application/json"]["schema"], MAX_DEPTH)
        };
        let parameters = items(&operation["parameters"]).filter(|it| it["in"] == "query");
        Self {
            parameters: parameters.filter_map(|it| it["name"].as_str().map(Into::into)).collect(),
            fields: operation.get("requestBody").map(fields_of),
            response_fields: values(&operation["responses"]).flat_map(fields_of).collect(),
        }
    }
}

fn fields(document: &Value, schema: &Value, depth: usize) -> Vec<String> {
    let pointer = schema["$ref"].as_str().and_then(|it| it.strip_prefix('#'));
    let parts = ["allOf", "oneOf", "anyOf"].into_iter().flat_map(|keyword| items(&schema[keyword]));
    let parts = parts.chain(schema.get("items")).chain(pointer.and_then(|it| document.pointer(it)));
    let mut names = Vec::from_iter(parts.flat_map(|part| fields(document, part, depth)));
    for (name, property) in schema["properties"].as_object().into_iter().flatten() {
        names.push(name.clone());
        if depth > 1 {
            let nested = fields(document, property, depth - 1);
            names.extend(nested.iter().map(|nested| format!("{name}.{nested}")));
        }
    }
    names
}

fn values(object: &Value) -> impl Iterator<Item = &Value> {
    object.as_object().into_iter().flat_map(|object| object.values())
}

fn items(array: &Value) -> impl Iterator<Item = &Value> {
    array.as_array().into_iter().flatten()
}
