//! Sends one request, and sends it again only if the receiver provably did not process it.

use bytes::Bytes;
use cablegram_core::{
    diagnostics::{Diagnostics, HttpVersion},
    status::ErrorKind,
};
use cablegram_platform::metrics;
use http::{
    Extensions, HeaderValue, Method, Version,
    header::{ACCEPT, CONTENT_LENGTH, HOST, PROXY_AUTHORIZATION},
};
use tokio::time::Instant;

use crate::{
    failure::{ExchangeError, Failure},
    http1,
    message::{Deadlines, Exchanged, Request, Response},
    pool::{Connection, Link, Usage},
    source::{Clock, ConnectionSource},
    tls::Protocols,
};

/// After this many refusals the attempt fails.
const MAX_SENDS: usize = 5;
/// A request that was refused this often gets a new connection, on which it is the first.
const MAX_SENDS_ON_POOLED: usize = 2;

pub async fn send(
    source: &ConnectionSource<'_>,
    request: &Request,
    header_spelling: &Extensions,
    deadline: Instant,
    diagnostics: &mut Diagnostics,
) -> Result<Response, Failure> {
    let (bytes, mut clock) = (request.body.len(), Clock::until(deadline));
    let (mut sends, mut needs_new_connection) = (0, false);
    let failure = loop {
        let connection = match needs_new_connection {
            true => source.open(bytes, &mut clock, diagnostics).await,
            false => source.reuse_or_open(bytes, &mut clock, diagnostics).await,
        };
        let usage = connection.as_ref().map_or(Usage::default(), |connection| connection.usage);
        let deadlines = Deadlines { response: clock.deadline, body_timeout: request.body_timeout };
        let result = match connection {
            Ok(connection) => {
                let message = message(source, &connection.link, request, header_spelling);
                exchange(source, connection, message, deadlines, diagnostics).await
            }
            Err(error) => Err(error),
        };

        let refusal = match result {
            Ok(response) => return Ok(response),
            // Each of these uses up a pooled connection, so they come to an end.
            Err(ExchangeError::Unsent) if usage.is_reused() => continue,
            Err(ExchangeError::Unsent) => Failure::closed_before_request(),
            Err(ExchangeError::Unprocessed(failure)) => failure,
            Err(ExchangeError::Http1Required) => {
                source.pool.with_hints(|hints| hints.protocols = Protocols::Http1Only);
                needs_new_connection = true;
                Failure::new(ErrorKind::Protocol, "the receiver refused HTTP/2, yet offers it")
            }
            Err(ExchangeError::Closed) => {
                break Failure::closed_without_response(usage.is_reused(), bytes);
            }
            Err(ExchangeError::TimedOut) => break Failure::no_response(request.timeout),
            Err(ExchangeError::Failed(failure)) => break failure,
        };
        sends += 1;
        if sends == MAX_SENDS || Instant::now() >= clock.deadline {
            break refusal;
        }
        needs_new_connection |= sends >= MAX_SENDS_ON_POOLED;
        metrics::resends(1);
    };
    if let Some(address) = diagnostics.remote_address {
        source.avoid(address);
    }
    Err(failure)
}

fn message(
    source: &ConnectionSource<'_>,
    link: &Link,
    request: &Request,
    header_spelling: &Extensions,
) -> http::Request<Bytes> {
    let origin = source.origin;
    let (mut head, ()) = http::Request::new(()).into_parts();
    head.method = Method::POST;
    head.headers = request.headers.clone();
    head.headers.entry(ACCEPT).or_insert(HeaderValue::from_static("*/*"));
    match link {
        Link::Http1(_) => {
            head.uri = origin.path.clone();
            head.extensions = header_spelling.clone();
            head.headers.insert(HOST, origin.host_header.clone());
        }
        Link::Http2(_) => {
            head.uri = origin.absolute.clone();
            head.version = Version::HTTP_2;
        }
    }
    if let Some(proxy) = source.network.proxy.as_ref().filter(|_| !origin.is_https) {
        head.uri = origin.absolute.clone();
        head.headers
            .extend(proxy.authorization().map(|value| (PROXY_AUTHORIZATION, value.clone())));
    }
    head.headers.insert(CONTENT_LENGTH, request.body.len().into());
    http::Request::from_parts(head, request.body.clone())
}

/// Gives the connection back to the pool, or retires it.
async fn exchange(
    source: &ConnectionSource<'_>,
    mut connection: Connection,
    message: http::Request<Bytes>,
    deadlines: Deadlines,
    diagnostics: &mut Diagnostics,
) -> Result<Response, ExchangeError> {
    let (pool, usage, bytes) = (source.pool, connection.usage, message.body().len());
    let started = Instant::now();
    let (result, version) = match &mut connection.link {
        Link::Http1(link) if usage.is_reused() && link.transport.is_closing() => {
            (Err(ExchangeError::Unsent), HttpVersion::Http11)
        }
        Link::Http1(link) => {
            (http1::exchange(&mut link.transport, message, deadlines).await, HttpVersion::Http11)
        }
        Link::Http2(link) => (link.exchange(message, deadlines).await, HttpVersion::Http2),
    };

    let response = result.as_ref().ok().map(|exchanged| &exchanged.response);
    diagnostics.remote_address = connection.route.address();
    diagnostics.http_version = Some(response.map_or(version, |response| response.version));
    diagnostics.timings.wait =
        Some(response.map_or_else(Instant::now, |response| response.received_at) - started);

    let has_closed = matches!(result, Err(ExchangeError::Unsent | ExchangeError::Closed));
    pool.with_hints(|hints| match (response, &connection.link) {
        (Some(response), Link::Http1(_)) => hints.on_http1_response(&response.headers),
        (None, Link::Http1(_)) if has_closed => hints.on_http1_closed(usage, started),
        (None, Link::Http2(_)) if has_closed => hints.on_http2_closed(usage, started),
        _ => {}
    });
    // Even a timeout retires a connection, since it may be the connection that is dead.
    match &result {
        Ok(Exchanged { is_reusable: true, response }) => {
            pool.check_in(connection, bytes, response.status.is_success());
        }
        _ => pool.retire(connection),
    }
    result.map(|exchanged| exchanged.response)
}
