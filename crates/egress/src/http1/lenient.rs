//! Reads what it can from a response that is malformed, or that never ended. Its status line still
//! tells whether the receiver took the event.

use cablegram_core::diagnostics::HttpVersion;
use http::{HeaderMap, HeaderName, HeaderValue, StatusCode};
use tokio::time::Instant;

use crate::message::Response;

/// `None` if there is no final status line.
pub fn parse(mut bytes: &[u8]) -> Option<Response> {
    loop {
        bytes = bytes.trim_ascii_start();
        let (version, status) = status_line(take_line(&mut bytes)?)?;
        let mut headers = HeaderMap::new();
        while let Some(line) = take_line(&mut bytes).filter(|line| !line.is_empty()) {
            if let Some((name, value)) = header(line) {
                headers.try_insert(name, value).ok()?;
            }
        }
        if !status.is_informational() {
            let (body, received_at) = (bytes.to_vec(), Instant::now());
            return Some(Response { status, headers, body, version, received_at });
        }
    }
}

/// The last line needs no ending.
fn take_line<'a>(bytes: &mut &'a [u8]) -> Option<&'a [u8]> {
    let line = bytes.split_inclusive(|byte| *byte == b'\n').next()?;
    *bytes = &bytes[line.len()..];
    Some(line.trim_ascii_end())
}

fn status_line(line: &[u8]) -> Option<(HttpVersion, StatusCode)> {
    let mut words = line.split(u8::is_ascii_whitespace).filter(|word| !word.is_empty());
    let version = match words.next()?.to_ascii_uppercase().strip_prefix(b"HTTP/")? {
        b"1.0" => HttpVersion::Http10,
        _ => HttpVersion::Http11,
    };
    Some((version, StatusCode::from_bytes(words.next()?).ok()?))
}

fn header(line: &[u8]) -> Option<(HeaderName, HeaderValue)> {
    let (name, value) = line.split_at(line.iter().position(|byte| *byte == b':')?);
    let name = HeaderName::from_bytes(name.trim_ascii()).ok()?;
    Some((name, HeaderValue::from_bytes(value[1..].trim_ascii()).ok()?))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_final_status_line_is_found() {
        let cases: [(&[u8], Option<u16>); 8] = [
            (b"HTTP/1.1 200 OK", Some(200)),
            (b"\r\nHTTP/2  204\n\n", Some(204)),
            (b"HTTP/1.1 103 Early\r\nLink: a\r\n\r\nHTTP/1.1 413 Big\r\nX", Some(413)),
            (b"HTTP/1.1 100 Continue\r\n\r\n", None),
            (b"HTTP/1.1 20", None),
            (b"HTTP/1.1 2000 OK\r\n", None),
            (b"SSH-2.0 200\r\n", None),
            (b"", None),
        ];
        for (bytes, status) in cases {
            let found = parse(bytes).map(|response| response.status.as_u16());
            assert_eq!(found, status, "{}", bytes.escape_ascii());
        }
    }

    #[test]
    fn readable_headers_and_the_body_are_kept() {
        let response = parse(b"HTTP/1.0 308\r\nno header\r\nLocation : /new\r\n\r\nmoved").unwrap();
        assert_eq!(response.headers["location"], "/new");
        assert_eq!((response.version, &response.body[..]), (HttpVersion::Http10, &b"moved"[..]));
    }
}
