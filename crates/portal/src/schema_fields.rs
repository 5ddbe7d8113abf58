//! Flattens a JSON Schema into a list of fields for people to read.

use serde_json::Value;

/// A schema may refer to itself, so its fields have no end.
const MAX_DEPTH: usize = 8;
const MAX_FIELDS: usize = 300;
/// How many schemas may describe one field, through `$ref` and the combining keywords.
const MAX_PARTS: usize = 32;
const MAX_VALUES_LISTED: usize = 20;
const MAX_NOTE_CHARS: usize = 500;
const LIMITS: [(&str, &str); 12] = [
    ("format", "Format"),
    ("const", "Always"),
    ("default", "Default"),
    ("minimum", "At least"),
    ("exclusiveMinimum", "Above"),
    ("maximum", "At most"),
    ("exclusiveMaximum", "Below"),
    ("minLength", "Least length"),
    ("maxLength", "Greatest length"),
    ("minItems", "Fewest items"),
    ("maxItems", "Most items"),
    ("pattern", "Pattern"),
];

pub struct Field {
    /// Such as `lines[].amount`.
    pub path: String,
    pub kind: String,
    pub is_required: bool,
    pub description: Option<String>,
    /// Labels with their values.
    pub limits: Vec<(&'static str, String)>,
}

/// One of the schemas that describe a value.
#[derive(Clone, Copy)]
struct Part<'a> {
    schema: &'a Value,
    /// False for one of several alternatives.
    always_applies: bool,
}

pub fn fields(json: &str) -> Vec<Field> {
    let Ok(root) = serde_json::from_str(json) else { return Vec::new() };
    let mut walk = Walk { root: &root, fields: Vec::new(), ancestors: Vec::new() };
    walk.add_children("", &parts(&root, [&root]));
    walk.fields
}

struct Walk<'a> {
    root: &'a Value,
    fields: Vec<Field>,
    /// The `properties` that are being listed.
    ancestors: Vec<&'a Value>,
}

impl<'a> Walk<'a> {
    fn add_children(&mut self, prefix: &str, parent: &[Part<'a>]) {
        let lists = values(parent, "properties");
        let lists: Vec<_> = lists
            .filter(|it| !self.ancestors.iter().any(|seen| std::ptr::eq(*seen, *it)))
            .collect();
        if prefix.matches('.').count() >= MAX_DEPTH {
            return;
        }
        let mut names: Vec<_> =
            lists.iter().filter_map(|it| it.as_object()).flat_map(|it| it.keys()).collect();
        names.sort();
        names.dedup();
        self.ancestors.extend(&lists);
        for name in names {
            if self.fields.len() >= MAX_FIELDS {
                break;
            }
            let is_required = parent.iter().filter(|part| part.always_applies).any(|part| {
                part.schema["required"]
                    .as_array()
                    .is_some_and(|names| names.iter().any(|it| it == name))
            });
            let own = parts(self.root, lists.iter().filter_map(|list| list.get(name)));
            self.add_field(format!("{prefix}{name}"), is_required, &own);
        }
        self.ancestors.truncate(self.ancestors.len() - lists.len());
    }

    fn add_field(&mut self, path: String, is_required: bool, own: &[Part<'a>]) {
        let items = parts(self.root, values(own, "items"));
        let kind = match kind(&items) {
            _ if items.is_empty() => kind(own),
            of_items => kind(own).replace("array", &format!("array of {of_items}")),
        };
        let description =
            values(own, "description").chain(values(own, "title")).find_map(Value::as_str);
        self.fields.push(Field {
            kind,
            is_required,
            description: description.map(shortened),
            limits: limits(own).chain(limits(&items)).collect(),
            path: path.clone(),
        });
        self.add_children(&format!("{path}."), own);
        self.add_children(&format!("{path}[]."), &items);
    }
}

/// `schemas`, and all that they refer to or combine.
fn parts<'a>(root: &'a Value, schemas: impl IntoIterator<Item = &'a Value>) -> Vec<Part<'a>> {
    let mut parts =
        Vec::from_iter(schemas.into_iter().map(|schema| Part { schema, always_applies: true }));
    for index in 0..MAX_PARTS {
        let Some(&Part { schema, always_applies }) = parts.get(index) else { break };
        let pointer = schema["$ref"].as_str().and_then(|it| it.strip_prefix('#'));
        parts.extend(
            pointer.and_then(|it| root.pointer(it)).map(|schema| Part { schema, always_applies }),
        );
        for keyword in ["allOf", "anyOf", "oneOf"] {
            let always_applies = always_applies && keyword == "allOf";
            let listed = schema[keyword].as_array().into_iter().flatten().take(MAX_PARTS);
            parts.extend(listed.map(|schema| Part { schema, always_applies }));
        }
    }
    parts.truncate(MAX_PARTS);
    parts
}

fn values<'a>(parts: &[Part<'a>], keyword: &str) -> impl Iterator<Item = &'a Value> {
    parts.iter().filter_map(move |part| part.schema.get(keyword))
}

fn kind(parts: &[Part<'_>]) -> String {
    let each = |value: &Value| value.as_array().cloned().unwrap_or_else(|| vec![value.clone()]);
    let mut names = Vec::<String>::new();
    for name in values(parts, "type").flat_map(each).map(|name| text(&name)) {
        if !names.contains(&name) {
            names.push(name);
        }
    }
    if names.is_empty() {
        let has_properties = values(parts, "properties").next().is_some();
        return if has_properties { "object" } else { "any" }.into();
    }
    names.join(" or ")
}

fn limits(parts: &[Part<'_>]) -> impl Iterator<Item = (&'static str, String)> {
    let allowed: Vec<_> = values(parts, "enum").filter_map(Value::as_array).flatten().collect();
    let listed =
        Vec::from_iter(allowed.iter().take(MAX_VALUES_LISTED).map(|it| text(it))).join(", ");
    let more = if allowed.len() > MAX_VALUES_LISTED { ", ..." } else { "" };
    let choices = (!allowed.is_empty()).then(|| ("One of", format!("{listed}{more}")));
    choices.into_iter().chain(LIMITS.into_iter().filter_map(|(keyword, label)| {
        let given = Vec::from_iter(values(parts, keyword).map(text));
        (!given.is_empty()).then(|| (label, given.join(" or ")))
    }))
}

fn text(value: &Value) -> String {
    value.as_str().map_or_else(|| shortened(&value.to_string()), shortened)
}

fn shortened(text: &str) -> String {
    text.chars().take(MAX_NOTE_CHARS).collect()
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    fn summaries(schema: &Value) -> Vec<String> {
        let summary = |it: Field| {
            format!(
                "{}{}: {} {:?}",
                it.path,
                if it.is_required { "*" } else { "" },
                it.kind,
                it.limits
            )
        };
        fields(&schema.to_string()).into_iter().map(summary).collect()
    }

    #[test]
    fn references_lists_and_alternatives_become_paths() {
        let schema = json!({
            "allOf": [{"required": ["lines"]}],
            "properties": {
                "lines": {"type": "array", "items": {"$ref": "#/$defs/line"}},
                "payer": {"anyOf": [{"properties": {"id": {}}, "required": ["id"], "type": "object"}, {"type": "null"}]},
                "state": {"type": "string", "enum": ["open", "paid"]},
            },
            "$defs": {"line": {"properties": {"cents": {"type": "integer", "minimum": 0}}, "required": ["cents"]}},
        });
        assert_eq!(
            summaries(&schema),
            [
                "lines*: array of object []",
                r#"lines[].cents*: integer [("At least", "0")]"#,
                "payer: object or null []",
                "payer.id: any []",
                r#"state: string [("One of", "open, paid")]"#,
            ]
        );
    }

    #[test]
    fn a_schema_that_refers_to_itself_is_listed_once() {
        let schema =
            json!({"properties": {"parent": {"$ref": "#"}, "loop": {"$ref": "#/properties/loop"}}});
        assert_eq!(summaries(&schema), ["loop: any []", "parent: object []"]);
    }
}
