//! Reads a JSON Schema as a flat table of fields, and as an example.

use serde_json::{Value, json};

use super::text::{Prose, text};

pub struct Field {
    pub name: String,
    pub kind: String,
    pub required: bool,
    pub description: Prose,
}

/// The whole document, in which references are looked up.
#[derive(Clone, Copy)]
pub struct Schemas<'a>(pub &'a Value);

impl<'a> Schemas<'a> {
    /// Follows a reference, and looks through "this or null".
    pub fn resolve(self, schema: &'a Value) -> &'a Value {
        let referred = schema["$ref"].as_str().and_then(|it| self.0.pointer(it.strip_prefix('#')?));
        let inner = referred.or_else(|| each(&schema["oneOf"]).find(|it| it["type"] != "null"));
        inner.map_or(schema, |inner| self.resolve(inner))
    }

    pub fn parameter(self, parameter: &'a Value) -> Field {
        Field {
            name: text(&parameter["name"]),
            kind: format!("{}, in the {}", self.kind(&parameter["schema"]), text(&parameter["in"])),
            required: parameter["required"] == true,
            description: Prose::of(&parameter["description"]),
        }
    }

    /// Nested fields follow their parent, named like `deliveries[].status`.
    pub fn fields(self, prefix: &str, schema: &'a Value) -> Vec<Field> {
        let mut fields = Vec::new();
        for (name, property, required) in self.properties(schema) {
            let (name, resolved) = (format!("{prefix}{name}"), self.resolve(property));
            let nested = match resolved.get("items") {
                Some(item) => self.fields(&format!("{name}[]."), item),
                None => self.fields(&format!("{name}."), resolved),
            };
            let own = [property].into_iter().chain(each(&property["oneOf"]));
            let description = own.chain([resolved]).find_map(|it| it.get("description"));
            let description = Prose::of(description.unwrap_or(&Value::Null));
            fields.push(Field { name, kind: self.kind(property), required, description });
            fields.extend(nested);
        }
        fields
    }

    pub fn example(self, schema: &'a Value) -> Value {
        let resolved = self.resolve(schema);
        let given = |schema: &'a Value| schema.get("example").or(schema["examples"].get(0));
        match given(schema).or_else(|| each(&schema["oneOf"]).find_map(given)) {
            Some(example) => return example.clone(),
            None if is_nullable(schema) => return Value::Null,
            None => {}
        }
        if let Some(example) = given(resolved).or(resolved["enum"].get(0)) {
            return example.clone();
        }
        match resolved["type"].as_str() {
            Some("array") => json!([self.example(&resolved["items"])]),
            Some("string") => json!(""),
            Some("integer" | "number") => json!(0),
            Some("boolean") => json!(false),
            _ => {
                let properties = self.properties(resolved).into_iter();
                properties.map(|(name, property, _)| (name, self.example(property))).collect()
            }
        }
    }

    /// Each with whether it is required. Those that are come first, in the order declared.
    fn properties(self, schema: &'a Value) -> Vec<(&'a str, &'a Value, bool)> {
        let schema = self.resolve(schema);
        let position = |name: &str| each(&schema["required"]).position(|it| it == name);
        let mut own: Vec<_> = schema["properties"].as_object().into_iter().flatten().collect();
        own.sort_by_key(|(name, _)| position(name).unwrap_or(usize::MAX));
        let own = own.into_iter().map(|(name, it)| (name.as_str(), it, position(name).is_some()));
        each(&schema["allOf"]).flat_map(|part| self.properties(part)).chain(own).collect()
    }

    fn kind(self, schema: &'a Value) -> String {
        let resolved = self.resolve(schema);
        let types = each(&resolved["type"]).chain([&resolved["type"]]).filter_map(Value::as_str);
        let types: Vec<_> = types.filter(|name| *name != "null").collect();
        let kind = match (resolved.get("items"), resolved.get("enum")) {
            (Some(item), _) => format!("array of {}", self.kind(item)),
            (_, Some(values)) => each(values).map(text).collect::<Vec<_>>().join(" | "),
            _ if resolved.get("allOf").is_some() => "object".into(),
            _ if types.is_empty() => "any".into(),
            _ => types.join(" or "),
        };
        if is_nullable(schema) { kind + ", or null" } else { kind }
    }
}

fn each(array: &Value) -> impl Iterator<Item = &Value> {
    array.as_array().into_iter().flatten()
}

fn is_nullable(schema: &Value) -> bool {
    each(&schema["type"]).any(|name| name == "null")
        || each(&schema["oneOf"]).any(|option| option["type"] == "null")
}
