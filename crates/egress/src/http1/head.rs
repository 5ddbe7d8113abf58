//! Reads a response's status line and headers, and what they say about the connection.

use std::mem::MaybeUninit;

use bytes::Buf;
use cablegram_core::diagnostics::HttpVersion;
use http::{HeaderMap, HeaderName, HeaderValue, StatusCode, header::CONNECTION};
use httparse::{ParserConfig, Status};
use tokio::time::Instant;

use super::duplex::Duplex;
use crate::message::{MAX_HEADER_BYTES, Response};

const MAX_HEADERS: usize = 512;

/// Passes over interim responses, and leaves the body in `duplex`. `None` if the stream ends, or
/// holds something else. That is then left in `duplex`.
pub async fn read(duplex: &mut Duplex<'_>) -> Option<Response> {
    // How much was incomplete at the last look. A head that drips in is not parsed anew each time.
    let mut examined: usize = 0;
    loop {
        let empty_lines = duplex.received.iter().take_while(|byte| b"\r\n".contains(byte)).count();
        duplex.received.advance(empty_lines);
        let received = &duplex.received[..duplex.received.len().min(MAX_HEADER_BYTES)];
        let may_be_complete = match examined {
            0 => !received.is_empty(),
            _ => has_empty_line(received.get(examined.saturating_sub(2)..)?),
        };
        if may_be_complete && let Status::Complete((response, length)) = parse(received)? {
            duplex.received.advance(length);
            let status = response.status;
            if !status.is_informational() || status == StatusCode::SWITCHING_PROTOCOLS {
                return Some(response);
            }
            examined = 0;
        } else if received.len() < MAX_HEADER_BYTES {
            examined = received.len();
            duplex.receive().await?;
        } else {
            return None;
        }
    }
}

fn has_empty_line(bytes: &[u8]) -> bool {
    let mut line_starts = memchr::memchr_iter(b'\n', bytes).filter_map(|end| bytes.get(end + 1..));
    line_starts.any(|rest| rest.starts_with(b"\n") || rest.starts_with(b"\r\n"))
}

/// With the length of the head.
fn parse(bytes: &[u8]) -> Option<Status<(Response, usize)>> {
    let mut space = [const { MaybeUninit::uninit() }; MAX_HEADERS];
    let mut head = httparse::Response::new(&mut []);
    let parsed = ParserConfig::default()
        .ignore_invalid_headers_in_responses(true)
        .allow_spaces_after_header_name_in_responses(true)
        .allow_obsolete_multiline_headers_in_responses(true)
        .parse_response_with_uninit_headers(&mut head, bytes, &mut space)
        .inspect_err(|error| tracing::debug!(%error, "a response is not HTTP/1.1"));
    let Status::Complete(length) = parsed.ok()? else { return Some(Status::Partial) };

    let mut headers = HeaderMap::new();
    for httparse::Header { name, value } in &*head.headers {
        let name = HeaderName::from_bytes(name.as_bytes()).ok()?;
        headers
            .try_append(name, HeaderValue::from_bytes(value).ok().or_else(|| unfold(value))?)
            .ok()?;
    }
    let response = Response {
        status: StatusCode::from_u16(head.code?).ok()?,
        headers,
        body: Vec::new(),
        version: if head.version == Some(0) { HttpVersion::Http10 } else { HttpVersion::Http11 },
        received_at: Instant::now(),
    };
    Some(Status::Complete((response, length)))
}

/// Joins the lines of a value that is spread over several.
fn unfold(value: &[u8]) -> Option<HeaderValue> {
    let lines = Vec::from_iter(value.split(|byte| *byte == b'\n').map(<[u8]>::trim_ascii));
    HeaderValue::from_bytes(&lines.join(&b' ')).ok()
}

/// Whether the receiver expects another request on the connection.
pub fn keeps_alive(response: &Response) -> bool {
    let has = |option: &[u8]| {
        list(&response.headers, CONNECTION).any(|given| given.eq_ignore_ascii_case(option))
    };
    response.status != StatusCode::SWITCHING_PROTOCOLS
        && !has(b"close")
        && (response.version == HttpVersion::Http11 || has(b"keep-alive"))
}

/// The comma-separated elements of all the headers with this name.
pub fn list(headers: &HeaderMap, name: HeaderName) -> impl Iterator<Item = &[u8]> {
    let values = headers.get_all(name).into_iter();
    values.flat_map(|value| value.as_bytes().split(|byte| *byte == b',')).map(<[u8]>::trim_ascii)
}
