//! Pretty-prints JSON without parsing it, which would reformat numbers and reorder keys.

/// Indenting deeply nested JSON multiplies its size, so anything longer is shown as it is.
const MAX_INDENTED_BYTES: usize = 64 * 1024;

pub fn indent(json: &str) -> String {
    if json.len() > MAX_INDENTED_BYTES {
        return json.to_owned();
    }
    let mut text = String::new();
    let mut depth = 0_usize;
    let mut in_string = false;
    let new_line = |depth| format!("\n{}", "  ".repeat(depth));
    let mut characters = json.chars();
    while let Some(character) = characters.next() {
        match (in_string, character) {
            (true, '\\') => text.extend(['\\'].into_iter().chain(characters.next())),
            (false, '{' | '[') => {
                depth += 1;
                text += &format!("{character}{}", new_line(depth));
            }
            (false, '}' | ']') => {
                depth = depth.saturating_sub(1);
                text.truncate(text.trim_end().len());
                if !text.ends_with(['{', '[']) {
                    text += &new_line(depth);
                }
                text.push(character);
            }
            (false, ',') => text += &format!(",{}", new_line(depth)),
            (false, ':') => text += ": ",
            (false, _) if character.is_whitespace() => {}
            _ => {
                if character == '"' {
                    in_string = !in_string;
                }
                text.push(character);
            }
        }
    }
    text
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_space_between_values_changes() {
        let json = r#"{"z":1.10, "a":[9007199254740993,{ }],"s":"a, \"{b}\": \\"}"#;
        let expected = r#"{
  "z": 1.10,
  "a": [
    9007199254740993,
    {}
  ],
  "s": "a, \"{b}\": \\"
}"#;
        assert_eq!(indent(json), expected);
    }
}
