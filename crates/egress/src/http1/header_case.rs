//! Sends header names as a user spelled them.

use std::{convert::Infallible, future::ready};

use bytes::Bytes;
use futures_util::FutureExt;
use http::{Extensions, Request, Response};
use http_body_util::Empty;
use hyper::{body::Incoming, server::conn::http1::Builder, service::service_fn};
use hyper_util::rt::TokioIo;
use parking_lot::Mutex;
use tokio::io::{join, sink};

/// Request extensions that make hyper write these names as given.
///
/// hyper does this for proxies, with an extension that only its parser can create. So the names
/// are put in a request, which it parses in memory.
pub fn spelling_of(names: &[String]) -> Extensions {
    if names.is_empty() {
        return Extensions::new();
    }
    let headers: String = names.iter().map(|name| format!("{name}: -\r\n")).collect();
    let head = format!("GET / HTTP/1.1\r\n{headers}\r\n");

    let extensions = Mutex::new(Extensions::new());
    let service = service_fn(|request: Request<Incoming>| {
        *extensions.lock() = request.into_parts().0.extensions;
        ready(Ok::<_, Infallible>(Response::new(Empty::<Bytes>::new())))
    });
    let parsed = Builder::new()
        .preserve_header_case(true)
        .max_headers(names.len())
        .header_read_timeout(None)
        .half_close(true)
        .serve_connection(TokioIo::new(join(head.as_bytes(), sink())), service)
        .now_or_never();
    if let Some(Err(error)) = parsed {
        tracing::warn!(%error, "custom headers will be sent in title case");
    }
    extensions.into_inner()
}
