//! Response bodies in other character sets, or compressed.

use std::io::Read;

use cablegram_dev_e2e::*;
use flate2::Compression;
use flate2::read::{DeflateEncoder, GzEncoder, ZlibEncoder};

use crate::checks::*;

const GERMAN: &str = "Schlüssel ungültig";
const GERMAN_IN_LATIN_1: &[u8] = b"Schl\xfcssel ung\xfcltig";

async fn excerpt(app: &App, headers: &[(&str, &str)], body: Vec<u8>) -> String {
    let reply = Reply::status(400).body(body);
    let reply = headers.iter().fold(reply, |reply, (name, value)| reply.header(name, value));
    let attempt = first_attempt(app, &Receiver::always(reply).await.url()).await;
    assert_eq!(attempt["response_status"], 400, "{attempt}");
    text(&attempt["response_body"]).to_owned()
}

fn read_all(mut reader: impl Read) -> Vec<u8> {
    let mut bytes = Vec::new();
    reader.read_to_end(&mut bytes).unwrap();
    bytes
}

fn gzip(bytes: &[u8]) -> Vec<u8> {
    read_all(GzEncoder::new(bytes, Compression::default()))
}

#[tokio::test]
async fn a_body_is_decoded_by_its_charset() {
    let app = without_retries().start().await;
    let bodies: [(&str, &[u8], &str); 5] = [
        ("text/plain; charset=ISO-8859-1", GERMAN_IN_LATIN_1, GERMAN),
        ("text/html;Charset=\"latin1\"", GERMAN_IN_LATIN_1, GERMAN),
        ("text/plain; charset=Shift_JIS", b"\x83\x47\x83\x89\x81\x5b", "エラー"),
        ("application/json; charset=utf-16", b"\xff\xfen\0\xf6\0", "nö"),
        ("text/plain; charset=no-such-thing", GERMAN.as_bytes(), GERMAN),
    ];

    for (content_type, body, expected) in bodies {
        assert_eq!(excerpt(&app, &[("Content-Type", content_type)], body.into()).await, expected);
    }
}

#[tokio::test]
async fn a_compressed_body_is_inflated() {
    let app = without_retries().start().await;
    let (plain, level) = (GERMAN.as_bytes(), Compression::default());
    let bodies = [
        ("gzip", gzip(plain)),
        ("GZIP", gzip(plain)),
        ("deflate", read_all(ZlibEncoder::new(plain, level))),
        // Some servers leave out the zlib wrapper.
        ("deflate", read_all(DeflateEncoder::new(plain, level))),
        // And some name a coding that they did not apply.
        ("gzip", plain.into()),
    ];

    for (coding, body) in bodies {
        assert_eq!(excerpt(&app, &[("Content-Encoding", coding)], body).await, GERMAN, "{coding}");
    }
    let both = [("Content-Encoding", "gzip"), ("Content-Type", "text/plain; charset=latin1")];
    assert_eq!(excerpt(&app, &both, gzip(GERMAN_IN_LATIN_1)).await, GERMAN);
}

#[tokio::test]
async fn only_the_start_of_a_large_compressed_body_is_inflated() {
    let app = without_retries().start().await;
    let mut body = gzip(&vec![b'a'; 2 << 20]);
    // Inflating all of it would end in an error.
    body.truncate(body.len() - 20);

    assert_eq!(excerpt(&app, &[("Content-Encoding", "gzip")], body).await, "a".repeat(1000));
}
