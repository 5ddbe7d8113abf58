//! One request and its response.
//!
//! hyper borrows the transport for just this exchange, and the caller's task drives it. So an idle
//! connection costs neither a task nor buffers, and its socket closes the moment it is dropped.

use std::{
    future::poll_fn,
    pin::{Pin, pin},
    sync::atomic::{AtomicBool, Ordering},
    task::Poll,
};

use bytes::Bytes;
use cablegram_core::{diagnostics::HttpVersion, status::ErrorKind};
use http::{Request, Version};
use http_body_util::{BodyExt, Full};
use hyper::{
    body::Incoming,
    client::conn::http1::{Builder, Connection},
};
use hyper_util::rt::TokioIo;
use tokio::time::{Instant, timeout_at};

use super::{lenient, recording::Recording};
use crate::{
    failure::{ExchangeError, Failure},
    message::{Deadlines, Exchanged, MAX_HEADER_BYTES, Response},
    tls,
    transport::Transport,
};

const MAX_HEADERS: usize = 512;

pub async fn exchange(
    transport: &mut Transport,
    request: Request<Bytes>,
    deadlines: Deadlines,
) -> Result<Exchanged, ExchangeError> {
    let written_before = transport.bytes_written();
    let (mut received, is_flushed) = (Vec::new(), AtomicBool::new(true));
    let recording = Recording { transport, received: &mut received, is_flushed: &is_flushed };
    let error = match run(recording, request, deadlines).await {
        Ok(exchanged) => return Ok(exchanged),
        Err(error) => error,
    };

    let tls_error = transport.tls_error().get();
    // What came before the request, such as a 408 for being idle, is no response to it.
    if transport.bytes_written() == written_before && tls_error.is_none() {
        return Err(ExchangeError::Unsent);
    }
    if let Some(response) = lenient::parse(&received) {
        return Ok(Exchanged { response, is_reusable: false });
    }
    Err(match (error, tls_error) {
        (_, Some(tls_error)) => ExchangeError::Failed(tls::explain(tls_error)),
        (ExchangeError::Closed, None) if !received.is_empty() => ExchangeError::Failed(not_http()),
        (error, None) => error,
    })
}

fn not_http() -> Failure {
    let message = "the response has no HTTP status line; check the URL's scheme and port";
    Failure::new(ErrorKind::Protocol, message)
}

async fn run(
    recording: Recording<'_>,
    request: Request<Bytes>,
    deadlines: Deadlines,
) -> Result<Exchanged, ExchangeError> {
    let is_flushed = recording.is_flushed;
    let (mut sender, connection) = Builder::new()
        .title_case_headers(true)
        .max_headers(MAX_HEADERS)
        .max_header_size(MAX_HEADER_BYTES)
        .ignore_invalid_headers_in_responses(true)
        .allow_spaces_after_header_name_in_responses(true)
        .allow_obsolete_multiline_headers_in_responses(true)
        .handshake(TokioIo::new(recording))
        .await
        .map_err(ended)?;
    let mut driver = Driver(Some(connection));

    let head = driver.run(sender.send_request(request.map(Full::new)), deadlines.response).await;
    let (head, body) = head.ok_or(ExchangeError::TimedOut)?.map_err(ended)?.into_parts();
    let is_http10 = head.version == Version::HTTP_10;
    let mut response = Response {
        status: head.status,
        headers: head.headers,
        body: Vec::new(),
        version: if is_http10 { HttpVersion::Http10 } else { HttpVersion::Http11 },
        received_at: Instant::now(),
    };

    let deadline = deadlines.body(&response);
    let is_read = driver.run(read_body(body, &mut response), deadline).await == Some(true);
    let flush =
        poll_fn(
            |_| if is_flushed.load(Ordering::Relaxed) { Poll::Ready(()) } else { Poll::Pending },
        );
    let is_sent = driver.run(flush, deadlines.upload(&response)).await.is_some();
    let is_reusable =
        is_read && is_sent && matches!(driver.run(sender.ready(), deadline).await, Some(Ok(())));
    Ok(Exchanged { response, is_reusable })
}

fn ended(error: hyper::Error) -> ExchangeError {
    tracing::debug!(?error, "an HTTP/1.1 exchange ended without a response");
    ExchangeError::Closed
}

/// Returns whether the body was read to its end.
async fn read_body(mut body: Incoming, response: &mut Response) -> bool {
    while let Some(frame) = body.frame().await {
        match frame {
            Ok(frame) if frame.data_ref().is_none_or(|chunk| response.append(chunk)) => {}
            _ => return false,
        }
    }
    true
}

/// Holds hyper's connection until it ends.
struct Driver<'a>(Option<Connection<TokioIo<Recording<'a>>, Full<Bytes>>>);

impl Driver<'_> {
    /// Does the connection's I/O while waiting for `future`. `None` if the deadline comes first.
    async fn run<T>(&mut self, future: impl Future<Output = T>, deadline: Instant) -> Option<T> {
        let mut future = pin!(future);
        let both = poll_fn(|context| {
            // hyper passes any error that matters to the response or to its body.
            self.0.take_if(|connection| Pin::new(connection).poll(context).is_ready());
            future.as_mut().poll(context)
        });
        timeout_at(deadline, both).await.ok()
    }
}
