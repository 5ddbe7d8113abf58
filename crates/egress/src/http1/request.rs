//! Writes a request's head.

use bytes::{Buf, Bytes, buf::Chain};
use http::{HeaderName, HeaderValue, Method};

/// Enough for a signed delivery without custom headers.
const USUAL_HEAD_BYTES: usize = 640;

pub struct Request<'a> {
    method: Method,
    head: Vec<u8>,
    spellings: &'a [String],
    body: Bytes,
}

impl<'a> Request<'a> {
    /// `target` comes from a [`http::Uri`], which holds no space or line break. Header names go as
    /// they are in `spellings`, and otherwise in title case.
    pub fn new(method: Method, target: &str, spellings: &'a [String], body: Bytes) -> Self {
        let mut head = Vec::with_capacity(USUAL_HEAD_BYTES);
        for part in [method.as_str(), " ", target, " HTTP/1.1\r\n"] {
            head.extend_from_slice(part.as_bytes());
        }
        Self { method, head, spellings, body }
    }

    pub fn add_header(&mut self, name: &HeaderName, value: &HeaderValue) {
        let name = name.as_str();
        match self.spellings.iter().find(|spelling| spelling.eq_ignore_ascii_case(name)) {
            Some(spelling) => self.head.extend_from_slice(spelling.as_bytes()),
            None => self.head.extend(title_case(name)),
        }
        self.head.extend_from_slice(b": ");
        self.head.extend_from_slice(value.as_bytes());
        self.head.extend_from_slice(b"\r\n");
    }

    pub(super) fn is_connect(&self) -> bool {
        self.method == Method::CONNECT
    }

    pub(super) fn into_bytes(mut self) -> Chain<Bytes, Bytes> {
        self.head.extend_from_slice(b"\r\n");
        Bytes::from(self.head).chain(self.body)
    }
}

fn title_case(name: &str) -> impl Iterator<Item = u8> {
    let mut previous = b'-';
    name.bytes().map(move |byte| match std::mem::replace(&mut previous, byte) {
        b'-' => byte.to_ascii_uppercase(),
        _ => byte,
    })
}
