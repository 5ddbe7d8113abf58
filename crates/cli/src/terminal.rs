//! Writes to standard output and standard error.

use std::io::{self, Write};

/// Writes a line to standard output. Unlike `println!`, it does not panic on a closed pipe.
pub fn print(text: &str) -> io::Result<()> {
    writeln!(io::stdout(), "{text}")
}

/// Writes a status message to standard error.
pub fn note(text: &str) {
    let _ = writeln!(io::stderr(), "{}", escape_control(text));
}

/// Escapes the characters with which untrusted text could move the cursor, change colours or
/// reorder text (terminal escape injection).
pub fn escape_control(text: &str) -> String {
    let mut shown = String::with_capacity(text.len());
    for character in text.chars() {
        if character.is_control()
            || matches!(character, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
        {
            shown.extend(character.escape_default());
        } else {
            shown.push(character);
        }
    }
    shown
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn control_characters_are_escaped_and_other_text_is_kept() {
        assert_eq!(
            escape_control("a\x1b[2J\u{9b}\n\u{202e}é日本"),
            r"a\u{1b}[2J\u{9b}\n\u{202e}é日本"
        );
    }
}
