//! Detects the character encoding of a file or request body, and decodes it.

use std::borrow::Cow;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum EncodingError {
    #[error(
        "the text's encoding is not UTF-8 (line {line} holds the byte 0x{byte:02X}, as a legacy \
         code page such as Windows-1252 would); save it as UTF-8, or declare its charset"
    )]
    NotUtf8 { line: usize, byte: u8 },
    #[error("the text's encoding is not valid {0}; save it as UTF-8")]
    Malformed(&'static str),
    #[error("the text's encoding, {0:?}, is not supported; save it as UTF-8")]
    Unsupported(String),
}

/// Decodes `bytes`, without copying if they are UTF-8.
///
/// A byte-order mark decides first, then the zero bytes of unmarked UTF-16, then the declared
/// `charset`. A legacy code page is never guessed, since a wrong guess would corrupt the text.
pub fn decode<'a>(bytes: &'a [u8], charset: Option<&str>) -> Result<Cow<'a, str>, EncodingError> {
    let (encoding, text) = match bytes {
        [0xFF, 0xFE, 0, 0, ..]
        | [0, 0, 0xFE, 0xFF, ..]
        | [1..0x80, 0, 0, 0, ..]
        | [0, 0, 0, 1..0x80, ..] => {
            return Err(EncodingError::Unsupported("UTF-32".into()));
        }
        [0xEF, 0xBB, 0xBF, text @ ..] => (UTF_8, text),
        [0xFF, 0xFE, text @ ..] => (UTF_16LE, text),
        [0xFE, 0xFF, text @ ..] => (UTF_16BE, text),
        // JSON, TOML and settings all start with an ASCII character.
        [1..0x80, 0, ..] => (UTF_16LE, bytes),
        [0, 1..0x80, ..] => (UTF_16BE, bytes),
        _ => (declared_encoding(bytes, charset)?, bytes),
    };
    if encoding == UTF_8 {
        return decode_utf8(text).map(Cow::Borrowed);
    }
    encoding
        .decode_without_bom_handling_and_without_replacement(text)
        .ok_or(EncodingError::Malformed(encoding.name()))
}

fn declared_encoding(
    bytes: &[u8],
    charset: Option<&str>,
) -> Result<&'static Encoding, EncodingError> {
    let label = charset.unwrap_or_default().trim().trim_matches(['"', '\'']);
    // Some HTTP clients label everything ISO-8859-1. Legacy text with accents is almost never valid
    // UTF-8 by chance, so valid UTF-8 overrides the label, unless it has the escape bytes of a
    // seven-bit encoding such as ISO-2022-JP.
    if label.is_empty() || (str::from_utf8(bytes).is_ok() && !bytes.contains(&0x1B)) {
        return Ok(UTF_8);
    }
    Encoding::for_label_no_replacement(label.as_bytes())
        .ok_or_else(|| EncodingError::Unsupported(label.chars().take(40).collect()))
}

fn decode_utf8(bytes: &[u8]) -> Result<&str, EncodingError> {
    str::from_utf8(bytes).map_err(|error| {
        let (valid, invalid) = bytes.split_at(error.valid_up_to());
        EncodingError::NotUtf8 {
            line: valid.iter().filter(|&&byte| byte == b'\n').count() + 1,
            byte: invalid.first().copied().unwrap_or_default(),
        }
    })
}
