//! Flattens an OpenAPI document into one entry for each operation, parameter, status, header, error
//! code and field. References are followed, so a schema may be renamed or split.

use std::collections::{BTreeMap, BTreeSet};

use cablegram_dev_e2e::{Value, text};

const LIMITS: [&str; 6] = ["minimum", "maximum", "minLength", "maxLength", "minItems", "maxItems"];

/// By location, such as `["POST /v1/events", "body", "application/json", "data"]`.
pub type Entries = BTreeMap<Vec<String>, Entry>;

#[derive(Clone, Copy, Default, PartialEq)]
pub enum Direction {
    /// The client writes it.
    #[default]
    Input,
    /// The client reads it.
    Output,
}

#[derive(Default)]
pub struct Entry {
    pub direction: Direction,
    pub is_required: bool,
    pub types: BTreeSet<String>,
    pub enum_values: BTreeSet<String>,
    /// By keyword, such as `maxLength`.
    pub limits: BTreeMap<&'static str, f64>,
}

pub fn flatten(document: &Value) -> Entries {
    let mut walker = Walker { document, entries: Entries::new(), open_references: Vec::new() };
    // Under `webhooks`, Cablegram sends the request and the user's code responds.
    for (section, request, response) in [
        ("paths", Direction::Input, Direction::Output),
        ("webhooks", Direction::Output, Direction::Input),
    ] {
        for (path, item) in fields(&document[section]) {
            for (method, operation) in fields(item) {
                let at = [format!("{} {path}", method.to_uppercase())];
                walker.request(&at, operation, request);
                walker.responses(&at, operation, response);
            }
        }
    }
    walker.entries
}

struct Walker<'a> {
    document: &'a Value,
    entries: Entries,
    /// The schemas being walked, so that a recursive one ends.
    open_references: Vec<&'a str>,
}

impl<'a> Walker<'a> {
    fn request(&mut self, at: &[String], operation: &'a Value, direction: Direction) {
        self.entry(at, direction);
        self.entry(&child(at, format!("operationId {}", operation["operationId"])), direction);
        for credentials in items(&operation["security"]) {
            // The release's one operator key has every scope.
            let mut credentials = credentials.clone();
            credentials.get_mut("operatorKey").map(Value::take);
            self.entry(&child(at, format!("security {credentials}")), direction);
        }
        for parameter in items(&operation["parameters"]) {
            let parameter = self.resolve(parameter);
            let name = format!("{} {}", text(&parameter["in"]), text(&parameter["name"]));
            self.part(&child(at, name), parameter, direction);
        }
        if let Some(body) = operation.get("requestBody") {
            self.part(&child(at, "body"), body, direction);
        }
    }

    fn responses(&mut self, at: &[String], operation: &'a Value, direction: Direction) {
        for (status, response) in fields(&operation["responses"]) {
            self.part(&child(at, status), response, direction);
        }
    }

    /// A parameter, a body, a response or a header.
    fn part(&mut self, at: &[String], part: &'a Value, direction: Direction) {
        let part = self.resolve(part);
        self.entry(at, direction).is_required = part["required"] == true;
        self.schema(at, &part["schema"], direction);
        for (name, header) in fields(&part["headers"]) {
            self.part(&child(at, format!("header {}", name.to_lowercase())), header, direction);
        }
        for (media_type, content) in fields(&part["content"]) {
            self.schema(&child(at, media_type), &content["schema"], direction);
            // An error response has an example for each of its codes.
            for (code, _) in fields(&content["examples"]) {
                self.entry(&child(at, format!("code {code}")), direction);
            }
        }
    }

    fn schema(&mut self, at: &[String], schema: &'a Value, direction: Direction) {
        if let Some(reference) = schema["$ref"].as_str()
            && !self.open_references.contains(&reference)
        {
            self.open_references.push(reference);
            self.schema(at, self.resolve(schema), direction);
            self.open_references.pop();
        }
        let entry = self.entry(at, direction);
        let types = items(&schema["type"]).chain([&schema["type"]]).filter_map(Value::as_str);
        entry.types.extend(types.map(str::to_owned));
        entry.enum_values.extend(items(&schema["enum"]).map(Value::to_string));
        entry.limits.extend(LIMITS.iter().filter_map(|&name| Some((name, schema[name].as_f64()?))));

        for keyword in ["allOf", "oneOf", "anyOf"] {
            for variant in items(&schema[keyword]) {
                self.schema(at, variant, direction);
            }
        }
        for (name, property) in fields(&schema["properties"]) {
            self.schema(&child(at, name), property, direction);
        }
        for name in items(&schema["required"]) {
            self.entry(&child(at, text(name)), direction).is_required = true;
        }
        for keyword in ["items", "additionalProperties"] {
            if schema[keyword].is_object() {
                self.schema(&child(at, format!("({keyword})")), &schema[keyword], direction);
            }
        }
    }

    fn entry(&mut self, at: &[String], direction: Direction) -> &mut Entry {
        self.entries.entry(at.to_vec()).or_insert_with(|| Entry { direction, ..Entry::default() })
    }

    fn resolve(&self, value: &'a Value) -> &'a Value {
        let Some(reference) = value["$ref"].as_str() else { return value };
        let target = self.document.pointer(reference.trim_start_matches('#'));
        target.unwrap_or_else(|| panic!("{reference} points at nothing"))
    }
}

fn child(parent: &[String], name: impl ToString) -> Vec<String> {
    [parent, &[name.to_string()]].concat()
}

fn fields(object: &Value) -> impl Iterator<Item = (&String, &Value)> {
    object.as_object().into_iter().flatten()
}

fn items(array: &Value) -> impl Iterator<Item = &Value> {
    array.as_array().into_iter().flatten()
}
