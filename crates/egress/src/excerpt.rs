//! Turns the start of a response's body into readable text.

use std::{borrow::Cow, io::Read};

use cablegram_core::attempt::{self, EXCERPT_CHARS};
use encoding_rs::{Encoding, UTF_8};
use flate2::read::{DeflateDecoder, GzDecoder, ZlibDecoder};
use http::{
    HeaderMap,
    header::{CONTENT_ENCODING, CONTENT_TYPE},
};
use mime::Mime;

/// No more than this is ever inflated or decoded.
const MAX_EXCERPT_BYTES: usize = EXCERPT_CHARS * char::MAX_LEN_UTF8 + 4;
const GZIP_MAGIC: [u8; 2] = [0x1f, 0x8b];

pub fn excerpt(headers: &HeaderMap, body: &[u8]) -> String {
    if body.is_empty() {
        return String::new();
    }
    let body = decompress(headers, body, MAX_EXCERPT_BYTES);
    let start = &body[..body.len().min(MAX_EXCERPT_BYTES)];
    // A byte-order mark overrides the encoding.
    let (text, _, _) = encoding(headers, start).decode(start);
    attempt::excerpt(text.as_bytes())
}

/// We ask for no compression, but some servers compress regardless.
pub fn decompress<'a>(headers: &HeaderMap, body: &'a [u8], max_bytes: usize) -> Cow<'a, [u8]> {
    let is_deflate = headers
        .get(CONTENT_ENCODING)
        .is_some_and(|coding| coding.as_bytes().eq_ignore_ascii_case(b"deflate"));
    let inflated = if body.starts_with(&GZIP_MAGIC) {
        inflate(GzDecoder::new(body), max_bytes)
    } else if is_deflate {
        // Servers disagree on whether "deflate" has zlib's header.
        inflate(ZlibDecoder::new(body), max_bytes)
            .or_else(|| inflate(DeflateDecoder::new(body), max_bytes))
    } else {
        None
    };
    inflated.map_or(Cow::Borrowed(body), Cow::Owned)
}

/// A body that was cut short ends in an error, and what came before it still counts.
fn inflate(decoder: impl Read, max_bytes: usize) -> Option<Vec<u8>> {
    let mut inflated = Vec::new();
    let result = decoder.take(max_bytes as u64).read_to_end(&mut inflated);
    (result.is_ok() || !inflated.is_empty()).then_some(inflated)
}

fn encoding(headers: &HeaderMap, body: &[u8]) -> &'static Encoding {
    // Some servers label everything ISO-8859-1, and legacy text is almost never UTF-8 by chance.
    // The error has no length if the text only ends in the middle of a character.
    let is_utf8 = str::from_utf8(body)
        .err()
        .is_none_or(|error| error.error_len().is_none() && !body[..error.valid_up_to()].is_ascii());
    // UTF-16 and ISO-2022-JP can pass for ASCII.
    if is_utf8 && !body.iter().any(|byte| matches!(byte, 0 | 0x1b)) {
        return UTF_8;
    }
    declared_encoding(headers).unwrap_or(UTF_8)
}

fn declared_encoding(headers: &HeaderMap) -> Option<&'static Encoding> {
    let media_type: Mime = headers.get(CONTENT_TYPE)?.to_str().ok()?.parse().ok()?;
    Encoding::for_label_no_replacement(media_type.get_param(mime::CHARSET)?.as_str().as_bytes())
}

#[cfg(test)]
mod tests {
    use flate2::{
        Compression,
        read::{DeflateEncoder, GzEncoder, ZlibEncoder},
    };

    use super::*;

    fn header(name: http::HeaderName, value: &str) -> HeaderMap {
        HeaderMap::from_iter([(name, value.parse().unwrap())])
    }

    fn read(mut encoder: impl Read) -> Vec<u8> {
        let mut bytes = Vec::new();
        encoder.read_to_end(&mut bytes).unwrap();
        bytes
    }

    #[test]
    fn the_declared_charset_is_used_unless_the_text_is_plainly_utf8() {
        let cases: [(&str, &[u8], &str); 6] = [
            ("ISO-8859-1", b"Schl\xfcssel", "Schlüssel"),
            ("ISO-8859-1", b"caf\xe9", "café"),
            ("ISO-8859-1", "Schlüssel".as_bytes(), "Schlüssel"),
            ("\"Shift_JIS\"", b"\x8c\xae", "鍵"),
            ("utf-16le", b"n\0o\0", "no"),
            ("unknown", b"a\xffb", "a\u{fffd}b"),
        ];
        for (charset, body, text) in cases {
            let headers = header(CONTENT_TYPE, &format!("text/plain; charset={charset}"));
            assert_eq!(excerpt(&headers, body), text);
        }
    }

    #[test]
    fn a_compressed_body_is_inflated_up_to_the_limit() {
        let (text, level) = (vec![b'x'; 1 << 20], Compression::fast());
        let bodies = [
            ("gzip", read(GzEncoder::new(&text[..], level))),
            ("deflate", read(ZlibEncoder::new(&text[..], level))),
            ("deflate", read(DeflateEncoder::new(&text[..], level))),
        ];
        for (coding, body) in bodies {
            let headers = header(CONTENT_ENCODING, coding);
            assert_eq!(decompress(&headers, &body, 5000).len(), 5000);
            assert_eq!(excerpt(&headers, &body[..body.len() / 2]), "x".repeat(EXCERPT_CHARS));
        }
        assert_eq!(excerpt(&header(CONTENT_ENCODING, "gzip"), b"plain"), "plain");
    }
}
