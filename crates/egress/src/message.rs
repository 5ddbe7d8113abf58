//! A request, and what is kept of its response.

use std::time::Duration;

use bytes::Bytes;
use cablegram_core::diagnostics::HttpVersion;
use http::{HeaderMap, StatusCode};
use tokio::time::Instant;

use crate::excerpt::excerpt;

/// A body up to this size is read to its end, so that the connection can be reused.
pub(crate) const MAX_BODY_BYTES: usize = 64 << 10;
pub(crate) const MAX_HEADER_BYTES: usize = 256 << 10;
/// How long the rest of a request may take to go out, once the receiver has answered 2xx.
const UPLOAD_GRACE: Duration = Duration::from_secs(5);

/// What explains a failure.
const DEBUGGING_HEADERS: [&str; 3] = ["location", "retry-after", "content-type"];
/// What finds a request in the receiver's logs. The first that is present is kept.
const REQUEST_ID_HEADERS: [&str; 10] = [
    "x-request-id",
    "request-id",
    "x-correlation-id",
    "x-amzn-requestid",
    "x-amz-request-id",
    "apigw-requestid",
    "x-ms-request-id",
    "x-cloud-trace-context",
    "x-vercel-id",
    "cf-ray",
];
const MAX_DEBUGGING_HEADER_CHARS: usize = 1000;
const MAX_REQUEST_ID_CHARS: usize = 128;

/// A POST.
pub struct Request {
    pub headers: HeaderMap,
    pub body: Bytes,
    /// For everything up to the response's headers.
    pub timeout: Duration,
    /// For the response's body, within `timeout`.
    pub body_timeout: Duration,
}

#[derive(Debug)]
pub struct Response {
    pub status: StatusCode,
    pub headers: HeaderMap,
    /// As much as arrived in time, up to 64 KiB.
    pub body: Vec<u8>,
    pub version: HttpVersion,
    /// When the headers arrived.
    pub received_at: Instant,
}

impl Response {
    /// The start of the body, as text.
    pub fn excerpt(&self) -> String {
        excerpt(&self.headers, &self.body)
    }

    /// The headers worth keeping in history. A success needs only its request id.
    pub fn notable_headers(&self) -> Vec<(String, String)> {
        let read = |name: &str, max_chars| {
            let value = String::from_utf8_lossy(self.headers.get(name)?.as_bytes());
            let value = value.chars().filter(|character| !character.is_control()).take(max_chars);
            Some((name.to_owned(), value.collect()))
        };
        let debugging = if self.status.is_success() { &[][..] } else { &DEBUGGING_HEADERS };
        debugging
            .iter()
            .filter_map(|name| read(name, MAX_DEBUGGING_HEADER_CHARS))
            .chain(REQUEST_ID_HEADERS.iter().find_map(|name| read(name, MAX_REQUEST_ID_CHARS)))
            .collect()
    }

    /// Adds to the body, and returns whether it has room for more.
    pub(crate) fn append(&mut self, chunk: &[u8]) -> bool {
        let room = MAX_BODY_BYTES - self.body.len();
        self.body.extend_from_slice(&chunk[..chunk.len().min(room)]);
        chunk.len() <= room
    }
}

pub(crate) struct Exchanged {
    pub response: Response,
    /// The connection can carry another request.
    pub is_reusable: bool,
}

/// When each part of one exchange must be over.
#[derive(Clone, Copy)]
pub(crate) struct Deadlines {
    pub response: Instant,
    pub body_timeout: Duration,
}

impl Deadlines {
    pub fn body(&self, response: &Response) -> Instant {
        self.response.min(response.received_at + self.body_timeout)
    }

    /// A receiver may answer 2xx first and read afterwards. After any other status it has no use
    /// for the rest.
    pub fn upload(&self, response: &Response) -> Instant {
        let grace = if response.status.is_success() { UPLOAD_GRACE } else { Duration::ZERO };
        self.response.min(response.received_at + grace)
    }
}
