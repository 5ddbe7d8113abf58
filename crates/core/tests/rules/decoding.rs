//! Text as real tools save it.

use std::borrow::Cow;

use cablegram_core::decoding::{EncodingError, decode};

const TEXT: &str = "{\"name\":\"Zoë 🚀\"}";

#[test]
fn every_unicode_form_gives_the_same_text() {
    for text in [TEXT.to_owned(), format!("\u{feff}{TEXT}")] {
        let little_endian = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
        let big_endian = text.encode_utf16().flat_map(u16::to_be_bytes).collect();
        for bytes in [text.into_bytes(), little_endian, big_endian] {
            for charset in [None, Some("utf-8"), Some("UTF-16"), Some("ISO-8859-1")] {
                assert_eq!(decode(&bytes, charset).unwrap(), TEXT, "{bytes:?} as {charset:?}");
            }
        }
    }
}

#[test]
fn utf8_is_not_copied() {
    assert!(matches!(decode(TEXT.as_bytes(), None), Ok(Cow::Borrowed(TEXT))));
}

#[test]
fn a_legacy_code_page_is_decoded_only_when_declared() {
    let bytes = b"{\n\"price\":\"\x80 5\"}";
    assert_eq!(decode(bytes, Some("\"Windows-1252\"")).unwrap(), "{\n\"price\":\"€ 5\"}");
    assert_eq!(decode(bytes, None), Err(EncodingError::NotUtf8 { line: 2, byte: 0x80 }));
    assert_eq!(decode(bytes, Some("morse")), Err(EncodingError::Unsupported("morse".into())));
}

#[test]
fn broken_text_is_an_error_and_never_a_replacement_character() {
    assert_eq!(decode(b"\xff\xfe{\0}", None), Err(EncodingError::Malformed("UTF-16LE")));
    assert_eq!(decode(b"{\0\0\0}\0\0\0", None), Err(EncodingError::Unsupported("UTF-32".into())));
}
