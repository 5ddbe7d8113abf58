//! Flattens a JSON Schema into a list of fields for people to read.

use std::iter::successors;

use percent_encoding::percent_decode_str;
use serde_json::Value;

/// A schema may refer to itself, so its fields have no end.
const MAX_DEPTH: usize = 8;
/// Past this many, only fields at the top are listed, up to as many again.
const MAX_FIELDS: usize = 300;
/// How many schemas may describe one field, through `$ref` and the combining keywords.
const MAX_PARTS: usize = 32;
const MAX_VALUES_LISTED: usize = 20;
const MAX_NOTE_CHARS: usize = 500;
const LIMITS: [(&str, &str); 11] = [
    ("format", "Format"),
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

#[derive(Default)]
pub struct Fields {
    pub listed: Vec<Field>,
    pub has_more: bool,
}

pub struct Field {
    /// Such as `lines[].amount`.
    pub path: String,
    pub kind: String,
    pub is_required: bool,
    /// Some of the alternatives that its parent may be do not have it.
    pub is_of_variant: bool,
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

impl Fields {
    pub fn of(json: &str) -> Self {
        let Ok(root) = serde_json::from_str(json) else { return Self::default() };
        let mut walk = Walk { root: &root, fields: Self::default(), ancestors: Vec::new() };
        walk.add_children("", &parts(&root, [&root]));
        walk.fields
    }
}

struct Walk<'a> {
    root: &'a Value,
    fields: Fields,
    /// The `properties` that are being listed.
    ancestors: Vec<&'a Value>,
}

impl<'a> Walk<'a> {
    fn add_children(&mut self, prefix: &str, parent: &[Part<'a>]) {
        let is_new = |list: &&Value| !self.ancestors.iter().any(|seen| std::ptr::eq(*seen, *list));
        let lists: Vec<_> = values(parent, "properties").filter(is_new).collect();
        let any_name = values(parent, "additionalProperties").filter(|it| it.is_object());
        let any_name: Vec<_> = any_name.filter(is_new).collect();
        let mut names: Vec<_> =
            lists.iter().filter_map(|it| it.as_object()).flat_map(|it| it.keys()).collect();
        names.sort();
        names.dedup();
        let depth = self.ancestors.len();
        self.ancestors.extend(lists.iter().chain(&any_name));
        for name in names {
            if !self.has_room(prefix) {
                break;
            }
            let (always, variants): (Vec<Part<'_>>, Vec<_>) =
                parent.iter().partition(|part| part.always_applies);
            let is_required = values(&always, "required")
                .any(|names| names.as_array().is_some_and(|it| it.iter().any(|it| it == name)));
            let has_it = |list: &Value| list.get(name).is_some();
            let is_of_variant = !values(&always, "properties").any(has_it)
                && !values(&variants, "properties").all(has_it);
            let schemas = Vec::from_iter(lists.iter().filter_map(|list| list.get(name)));
            let mut own = parts(self.root, schemas.iter().copied());
            if schemas.len() > 1 && values(&variants, "properties").any(has_it) {
                own.iter_mut().for_each(|part| part.always_applies = false);
            }
            self.add_field(format!("{prefix}{name}"), (is_required, is_of_variant), &own);
        }
        if !any_name.is_empty() && self.has_room(prefix) {
            self.add_field(format!("{prefix}*"), (false, false), &parts(self.root, any_name));
        }
        self.ancestors.truncate(depth);
    }

    fn has_room(&mut self, prefix: &str) -> bool {
        let limit = if prefix.is_empty() { 2 * MAX_FIELDS } else { MAX_FIELDS };
        let has_room = self.fields.listed.len() < limit && prefix.matches('.').count() < MAX_DEPTH;
        self.fields.has_more |= !has_room;
        has_room
    }

    fn add_field(&mut self, path: String, flags: (bool, bool), own: &[Part<'a>]) {
        // The value, its items if it is an array, their items, and so on.
        let items = |outer: &Vec<Part<'a>>| Some(parts(self.root, values(outer, "items")));
        let levels = successors(Some(own.to_vec()), items).take_while(|it| !it.is_empty());
        let levels = Vec::from_iter(levels.take(MAX_DEPTH));
        let kinds = levels.iter().rev().map(|level| kind(level));
        let kind =
            kinds.reduce(|inner, outer| outer.replace("array", &format!("array of {inner}")));
        // One alternative's description would mislead about the others.
        let has_one = values(own, "description").count() == 1;
        let described =
            Vec::from_iter(own.iter().copied().filter(|it| it.always_applies || has_one));
        let description = values(&described, "description")
            .chain(values(&described, "title"))
            .find_map(Value::as_str);
        self.fields.listed.push(Field {
            kind: kind.unwrap_or_default(),
            is_required: flags.0,
            is_of_variant: flags.1,
            description: description.map(shortened),
            limits: levels.iter().flat_map(|level| limits(level)).collect(),
            path: path.clone(),
        });
        for (depth, level) in levels.iter().enumerate() {
            self.add_children(&format!("{path}{}.", "[]".repeat(depth)), level);
        }
    }
}

/// `schemas`, and all that they refer to or combine.
fn parts<'a>(root: &'a Value, schemas: impl IntoIterator<Item = &'a Value>) -> Vec<Part<'a>> {
    let mut parts =
        Vec::from_iter(schemas.into_iter().map(|schema| Part { schema, always_applies: true }));
    for index in 0..MAX_PARTS {
        let Some(&Part { schema, always_applies }) = parts.get(index) else { break };
        let pointer = schema["$ref"].as_str().and_then(|it| it.strip_prefix('#'));
        let target =
            pointer.and_then(|it| root.pointer(&percent_decode_str(it).decode_utf8_lossy()));
        parts.extend(target.map(|schema| Part { schema, always_applies }));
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
    let allowed = values(parts, "enum").filter_map(Value::as_array).flatten();
    let allowed: Vec<_> = allowed.chain(values(parts, "const")).collect();
    let listed =
        Vec::from_iter(allowed.iter().take(MAX_VALUES_LISTED).map(|it| text(it))).join(", ");
    let more = if allowed.len() > MAX_VALUES_LISTED { ", ..." } else { "" };
    let label = if allowed.len() == 1 { "Always" } else { "One of" };
    let choices = (!allowed.is_empty()).then(|| (label, format!("{listed}{more}")));
    choices.into_iter().chain(LIMITS.into_iter().filter_map(|(keyword, label)| {
        let given = Vec::from_iter(values(parts, keyword).map(text));
        let is_choice =
            parts.iter().any(|it| !it.always_applies && it.schema.get(keyword).is_some());
        (!given.is_empty()).then(|| (label, given.join(if is_choice { " or " } else { " and " })))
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
                if it.is_required {
                    "*"
                } else if it.is_of_variant {
                    "?"
                } else {
                    ""
                },
                it.kind,
                it.limits
            )
        };
        Fields::of(&schema.to_string()).listed.into_iter().map(summary).collect()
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
    fn variants_maps_and_nested_arrays_are_told_apart() {
        let variant =
            |kind: &str, field: &str| json!({"properties": {"kind": {"const": kind}, field: {}}});
        let schema = json!({"properties": {
            "by": {"oneOf": [variant("card", "last4"), variant("bank", "iban")]},
            "grid": {"type": "array", "items": {"type": "array", "items": {"$ref": "#/$defs/a%20b"}}},
            "tags": {"type": "object", "additionalProperties": {"allOf": [{"minimum": 1}, {"minimum": 5}]}},
        }, "$defs": {"a b": {"properties": {"x": {}}}}});
        assert_eq!(
            summaries(&schema),
            [
                "by: object []",
                "by.iban?: any []",
                r#"by.kind: any [("One of", "card, bank")]"#,
                "by.last4?: any []",
                "grid: array of array of object []",
                "grid[][].x: any []",
                "tags: object []",
                r#"tags.*: any [("At least", "1 and 5")]"#,
            ]
        );
    }

    #[test]
    fn a_long_list_keeps_the_fields_at_the_top_and_says_that_it_is_cut() {
        let many = Value::from_iter((0..400).map(|number| (number.to_string(), json!({}))));
        let schema = json!({"properties": {"account": {"properties": many}, "total": {}}});
        let Fields { listed, has_more } = Fields::of(&schema.to_string());
        assert!(has_more && listed[MAX_FIELDS].path == "total");
    }

    #[test]
    fn a_schema_that_refers_to_itself_is_listed_once() {
        let schema =
            json!({"properties": {"parent": {"$ref": "#"}, "loop": {"$ref": "#/properties/loop"}}});
        assert_eq!(summaries(&schema), ["loop: any []", "parent: object []"]);
    }
}
