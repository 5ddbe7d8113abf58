//! Lays JSON out for reading. It never parses it, which would respell numbers and reorder keys.

/// Indenting deeply nested JSON multiplies its size, so anything longer is shown as it is.
const LONGEST_INDENTED: usize = 64 * 1024;

pub fn indent(json: &str) -> String {
    if json.len() > LONGEST_INDENTED {
        return json.to_owned();
    }
    let (mut text, mut depth, mut in_string) = (String::new(), 0_usize, false);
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
                in_string ^= character == '"';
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
