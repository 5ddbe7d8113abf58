//! What breaks a client: anything gone, input that is stricter, and output that is looser.

use super::entries::{Direction, Entries, Entry};

/// Of something that is gone or new, only the outermost entry is considered.
pub fn breaking_changes(old: &Entries, new: &Entries) -> Vec<String> {
    let has_parent_in = |entries: &Entries, at: &[String]| {
        at.len() == 1 || entries.contains_key(&at[..at.len() - 1])
    };
    let mut found = Vec::new();
    let mut add = |at: &[String], change: &str| found.push(format!("{}: {change}", at.join(" > ")));
    for (at, before) in old {
        match new.get(at) {
            Some(after) => changes(before, after).iter().for_each(|change| add(at, change)),
            None if has_parent_in(new, at) => add(at, "gone"),
            None => {}
        }
    }
    for (at, added) in new.iter().filter(|(at, _)| !old.contains_key(*at)) {
        if added.direction == Direction::Input && added.is_required && has_parent_in(old, at) {
            add(at, "new, and required");
        }
    }
    found
}

fn changes(old: &Entry, new: &Entry) -> Vec<String> {
    let mut found = Vec::new();
    found.extend(old.types.difference(&new.types).map(|kind| format!("the type {kind} is gone")));
    let values_gone = old.enum_values.difference(&new.enum_values);
    found.extend(values_gone.map(|value| format!("the value {value} is gone")));
    match old.direction {
        Direction::Input => found.extend(stricter_input(old, new)),
        Direction::Output => found.extend(looser_output(old, new)),
    }
    found
}

fn stricter_input(old: &Entry, new: &Entry) -> Vec<String> {
    let mut found = Vec::new();
    if new.is_required && !old.is_required {
        found.push("has become required".to_owned());
    }
    if old.enum_values.is_empty() && !new.enum_values.is_empty() {
        found.push("has become an enum".to_owned());
    }
    for (&keyword, &limit) in &new.limits {
        let is_tighter = |&before: &f64| {
            if keyword.starts_with("min") { limit > before } else { limit < before }
        };
        if old.limits.get(keyword).is_none_or(is_tighter) {
            found.push(format!("{keyword} has tightened to {limit}"));
        }
    }
    found
}

fn looser_output(old: &Entry, new: &Entry) -> Vec<String> {
    let mut found = Vec::new();
    if old.is_required && !new.is_required {
        found.push("has become optional".to_owned());
    }
    if !old.types.is_empty() {
        found.extend(new.types.difference(&old.types).map(|kind| format!("may also be {kind}")));
    }
    found
}

#[cfg(test)]
mod tests {
    use cablegram_dev_e2e::{Value, json};

    use super::super::entries::flatten;
    use super::*;

    const OPERATION: &str = "/paths/~1a/post";
    const INPUT: &str = "/components/schemas/Input";
    const OUTPUT: &str = "/components/schemas/Output";

    fn document() -> Value {
        let content = |name| json!({"json": {"schema": {"$ref": format!("#{name}")}}});
        json!({
            "paths": {"/a": {"post": {
                "parameters": [{"in": "query", "name": "limit", "schema": {"maximum": 100}}],
                "requestBody": {"content": content(INPUT)},
                "responses": {
                    "200": {"content": content(OUTPUT)},
                    "429": {"headers": {"Retry-After": {}}},
                },
            }}},
            "components": {"schemas": {
                "Input": {"required": [], "properties": {"name": {"type": ["string", "null"]}}},
                "Output": {"required": ["state"], "properties": {
                    "state": {"type": "string", "enum": ["on", "off"]},
                    "parent": {"$ref": "#/components/schemas/Output"},
                }},
            }},
        })
    }

    /// The breaking changes after replacing the value at `base` + `pointer`.
    fn after(base: &str, pointer: &str, value: Value) -> Vec<String> {
        let mut new = document();
        *new.pointer_mut(&format!("{base}{pointer}")).unwrap() = value;
        breaking_changes(&flatten(&document()), &flatten(&new))
    }

    #[test]
    fn additions_and_looser_input_break_nothing() {
        let optional_object = json!({"required": ["x"], "properties": {"x": {}}});
        let properties = json!({"name": {"type": ["string", "null"]}, "added": optional_object});
        assert_eq!(after(INPUT, "/properties", properties), [""; 0]);
        assert_eq!(after(OPERATION, "/parameters/0/schema/maximum", json!(200)), [""; 0]);
        assert_eq!(after(OUTPUT, "/properties/state/enum", json!(["on", "off", "idle"])), [""; 0]);
    }

    #[test]
    fn what_is_gone_is_named_once() {
        assert_eq!(after("/paths", "", json!({})), ["POST /a: gone"]);
        assert_eq!(after(OPERATION, "/parameters", json!([])), ["POST /a > query limit: gone"]);
        assert_eq!(
            after(OPERATION, "/responses/429", json!({})),
            ["POST /a > 429 > header retry-after: gone"]
        );
        assert_eq!(after(INPUT, "/properties", json!({})), ["POST /a > body > json > name: gone"]);
        assert_eq!(
            after(OUTPUT, "/properties/state/enum", json!(["on"])),
            [r#"POST /a > 200 > json > state: the value "off" is gone"#]
        );
    }

    #[test]
    fn stricter_input_is_named() {
        assert_eq!(
            after(INPUT, "/required", json!(["name", "added"])),
            [
                "POST /a > body > json > name: has become required",
                "POST /a > body > json > added: new, and required",
            ]
        );
        assert_eq!(
            after(INPUT, "/properties/name/type", json!("string")),
            ["POST /a > body > json > name: the type null is gone"]
        );
        assert_eq!(
            after(OPERATION, "/parameters/0/schema/maximum", json!(50)),
            ["POST /a > query limit: maximum has tightened to 50"]
        );
    }

    #[test]
    fn looser_output_is_named() {
        assert_eq!(
            after(OUTPUT, "/required", json!([])),
            ["POST /a > 200 > json > state: has become optional"]
        );
        assert_eq!(
            after(OUTPUT, "/properties/state/type", json!(["string", "null"])),
            ["POST /a > 200 > json > state: may also be null"]
        );
    }
}
