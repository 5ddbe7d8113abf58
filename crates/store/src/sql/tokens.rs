//! Splits SQL just finely enough to find its placeholders and comments.

pub(super) enum Token<'a> {
    /// `:name`, without the colon.
    Placeholder(&'a str),
    /// Whitespace, or a `--` comment.
    Blank,
    /// The start of `$1`, `$$…$$`, `/* … */` or `E'…'`. Refusing these keeps the lexer small.
    Unsupported(&'a str),
    Text(&'a str),
}

/// Not an `Iterator`, as a `const fn` cannot call a trait's methods.
pub(super) struct Tokens<'a> {
    rest: &'a str,
    /// A colon directly after an operand belongs to a slice, as in `ids[first:last]`.
    after_operand: bool,
}

impl<'a> Tokens<'a> {
    pub const fn new(sql: &'a str) -> Self {
        Self { rest: sql, after_operand: false }
    }

    pub const fn next(&mut self) -> Option<Token<'a>> {
        let token = match self.rest.as_bytes() {
            [] => return None,
            [b'-', b'-', ..] => {
                self.take_through(b'\n');
                Token::Blank
            }
            [b' ' | b'\t' | b'\r' | b'\n', ..] => {
                self.take(1);
                Token::Blank
            }
            [b'$', ..] => Token::Unsupported(self.take(1)),
            [b'/', b'*', ..] | [b'E' | b'e', b'\'', ..] => Token::Unsupported(self.take(2)),
            // A doubled quote is read as two quoted tokens, which comes to the same.
            [quote @ (b'\'' | b'"'), ..] => Token::Text(self.take_through(*quote)),
            [b':', b':', ..] => Token::Text(self.take(2)),
            [b':', b'a'..=b'z', ..] if !self.after_operand => {
                self.take(1);
                Token::Placeholder(self.take_word())
            }
            [first, ..] if is_word_byte(*first) => Token::Text(self.take_word()),
            _ => Token::Text(self.take(1)),
        };
        Some(token)
    }

    const fn take(&mut self, length: usize) -> &'a str {
        let (taken, rest) = self.rest.split_at(length);
        self.rest = rest;
        self.after_operand = match taken.as_bytes() {
            [.., b')' | b']'] => true,
            [.., last] => is_word_byte(*last),
            [] => false,
        };
        taken
    }

    const fn take_word(&mut self) -> &'a str {
        let bytes = self.rest.as_bytes();
        let mut length = 0;
        while length < bytes.len() && is_word_byte(bytes[length]) {
            length += 1;
        }
        self.take(length)
    }

    /// Takes the first byte, and all up to and including the next `closing` or the end.
    const fn take_through(&mut self, closing: u8) -> &'a str {
        let bytes = self.rest.as_bytes();
        let mut length = 1;
        while length < bytes.len() {
            length += 1;
            if bytes[length - 1] == closing {
                break;
            }
        }
        self.take(length)
    }
}

const fn is_word_byte(byte: u8) -> bool {
    byte.is_ascii_alphanumeric() || byte == b'_' || !byte.is_ascii()
}
