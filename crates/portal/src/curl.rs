//! A request as a curl command for a POSIX shell. Every value is in single quotes, within which the
//! shell expands nothing.

use cablegram_application::use_cases::history::Replay;

/// The body is piped from a builtin, as one argument of a program can hold only 128 KiB.
pub fn command(Replay { request, body }: &Replay) -> String {
    let mut lines = vec![
        format!("{} |", print(body)),
        format!("curl --include --globoff {} \\", quoted(&request.url)),
    ];
    for (name, value) in &request.headers {
        lines.push(format!("  --header {} \\", quoted(&format!("{name}: {value}"))));
    }
    lines.push("  --data-binary @-".to_owned());
    lines.join("\n")
}

fn print(text: &str) -> String {
    if !text.contains(is_altered_by_pasting) {
        return format!("printf %s {}", quoted(text));
    }
    let mut escaped = String::with_capacity(text.len());
    for character in text.chars() {
        match character {
            '\\' => escaped.push_str(r"\\"),
            _ if is_altered_by_pasting(character) => {
                let mut buffer = [0; 4];
                let bytes = character.encode_utf8(&mut buffer).bytes();
                escaped.extend(bytes.map(|byte| format!(r"\0{byte:03o}")));
            }
            _ => escaped.push(character),
        }
    }
    format!("printf %b {}", quoted(&escaped))
}

/// A browser, a clipboard or a terminal would act on it, or change it and so break the signature.
fn is_altered_by_pasting(character: char) -> bool {
    character.is_control()
        || matches!(character, '\u{a0}' | '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}' | '\u{feff}')
}

fn quoted(text: &str) -> String {
    format!("'{}'", text.replace('\'', r"'\''"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_shell_prints_the_body_byte_for_byte() {
        for body in [
            r#"{"a":"'; echo $(id) `id` $HOME !! %s \\n \c '"}"#,
            "{\r\n\t\"\\c\u{a0}7\u{202e}'\"}",
        ] {
            for shell in ["sh", "bash"] {
                let output = std::process::Command::new(shell).args(["-c", &print(body)]).output();
                assert_eq!(String::from_utf8(output.unwrap().stdout).unwrap(), body, "{shell}");
            }
            assert!(!print(body).contains(is_altered_by_pasting));
        }
    }
}
