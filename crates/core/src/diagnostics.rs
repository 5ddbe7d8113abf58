//! What history keeps about an attempt besides its outcome: where it went, how long each step
//! took, and whose fault a failure was.

use std::{net::IpAddr, time::Duration};

use http::{HeaderMap, HeaderValue, header::AUTHORIZATION};

use crate::attempt::Attempt;
use crate::headers::MASK;

/// An attempt with its diagnostics, ready to be recorded.
#[derive(Clone, Debug)]
pub struct AttemptReport {
    pub attempt: Attempt,
    pub diagnostics: Diagnostics,
}

/// For an attempt that made no request: one that was pulled or skipped.
impl From<Attempt> for AttemptReport {
    fn from(attempt: Attempt) -> Self {
        Self { attempt, diagnostics: Diagnostics::default() }
    }
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Diagnostics {
    /// The address that was dialled. `None` if there was none, or if a proxy chose it.
    pub remote_address: Option<IpAddr>,
    pub http_version: Option<HttpVersion>,
    pub timings: Timings,
    /// The few response headers that help to debug, by lower-case name.
    pub response_headers: Vec<(String, String)>,
    /// Explains a response that may not be the receiver's own.
    pub note: Option<String>,
    pub blame: Blame,
    pub request: Option<Box<MaskedRequest>>,
}

/// A request's URL and headers, without the values that are secrets.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct MaskedRequest {
    pub url: String,
    /// By lower-case name.
    pub headers: Vec<(String, String)>,
}

impl MaskedRequest {
    pub fn new(url: &str, headers: &HeaderMap) -> Self {
        let shown = |name, value: &HeaderValue| {
            let is_secret = value.is_sensitive() || name == AUTHORIZATION;
            value.to_str().ok().filter(|_| !is_secret).unwrap_or(MASK).to_owned()
        };
        let headers = headers.iter().map(|(name, value)| (name.to_string(), shown(name, value)));
        Self { url: url.to_owned(), headers: headers.collect() }
    }
}

/// A step that an attempt did not take is `None`: connecting, for one, on a reused connection.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Timings {
    pub dns: Option<Duration>,
    /// Opening the TCP connection, and the tunnel if there is a proxy.
    pub connect: Option<Duration>,
    pub tls: Option<Duration>,
    /// From sending the request until the response's headers arrived.
    pub wait: Option<Duration>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, strum::Display, strum::IntoStaticStr)]
#[non_exhaustive]
pub enum HttpVersion {
    #[strum(serialize = "HTTP/1.0")]
    Http10,
    #[strum(serialize = "HTTP/1.1")]
    Http11,
    #[strum(serialize = "HTTP/2")]
    Http2,
}

/// Whom an attempt's outcome counts against.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Blame {
    /// The outcome shows how the receiver is doing.
    #[default]
    Receiver,
    /// A kept-alive connection closed as the request went out. It is a failed attempt, but no sign
    /// of overload.
    ClosedConnection,
    /// Cablegram could not make the request. This says nothing about the receiver.
    Sender,
}
