//! Sends one request, and sends it again only if the receiver provably did not process it.

use std::borrow::Cow;

use bytes::Bytes;
use cablegram_core::{
    diagnostics::{Diagnostics, HttpVersion},
    status::ErrorKind,
};
use cablegram_platform::metrics;
use http::{
    HeaderValue, Method, Version,
    header::{ACCEPT, CONTENT_LENGTH, HOST, PROXY_AUTHORIZATION},
};
use tokio::time::Instant;

use crate::{
    connect::Proxy,
    failure::{ExchangeError, Failure},
    http1,
    message::{Deadlines, Exchanged, Request, Response},
    origin::Origin,
    pool::{Connection, Link, Usage},
    source::{Clock, ConnectionSource},
    tls::Protocols,
};

/// After this many refusals the attempt fails.
const MAX_SENDS: usize = 5;
/// A request that was refused this often gets a new connection, on which it is the first.
const MAX_SENDS_ON_POOLED: usize = 2;
const ANY_TYPE: HeaderValue = HeaderValue::from_static("*/*");

pub async fn send(
    source: &ConnectionSource<'_>,
    request: &Request,
    header_names: &[String],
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
                exchange(source, connection, request, header_names, deadlines, diagnostics).await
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

fn http1_request<'a>(
    source: &ConnectionSource<'_>,
    request: &Request,
    header_names: &'a [String],
) -> http1::Request<'a> {
    let origin = source.origin;
    let proxy = source.network.proxy.as_ref().filter(|_| !origin.is_https);
    let target = proxy.map_or(origin.path().into(), |_| Cow::from(origin.absolute.to_string()));
    let mut message =
        http1::Request::new(Method::POST, &target, header_names, request.body.clone());
    request.headers.iter().for_each(|(name, value)| message.add_header(name, value));
    if !request.headers.contains_key(ACCEPT) {
        message.add_header(&ACCEPT, &ANY_TYPE);
    }
    message.add_header(&HOST, &origin.host_header);
    if let Some(authorization) = proxy.and_then(Proxy::authorization) {
        message.add_header(&PROXY_AUTHORIZATION, authorization);
    }
    message.add_header(&CONTENT_LENGTH, &request.body.len().into());
    message
}

fn http2_request(origin: &Origin, request: &Request) -> http::Request<Bytes> {
    let (mut head, ()) = http::Request::new(()).into_parts();
    (head.method, head.uri, head.version) =
        (Method::POST, origin.absolute.clone(), Version::HTTP_2);
    head.headers = request.headers.clone();
    head.headers.entry(ACCEPT).or_insert(ANY_TYPE);
    head.headers.insert(CONTENT_LENGTH, request.body.len().into());
    http::Request::from_parts(head, request.body.clone())
}

/// Gives the connection back to the pool, or retires it.
async fn exchange(
    source: &ConnectionSource<'_>,
    mut connection: Connection,
    request: &Request,
    header_names: &[String],
    deadlines: Deadlines,
    diagnostics: &mut Diagnostics,
) -> Result<Response, ExchangeError> {
    let (pool, usage, bytes) = (source.pool, connection.usage, request.body.len());
    let started = Instant::now();
    let (result, version) = match &mut connection.link {
        Link::Http1(link) if usage.is_reused() && link.transport.is_closing() => {
            (Err(ExchangeError::Unsent), HttpVersion::Http11)
        }
        Link::Http1(link) => {
            let message = http1_request(source, request, header_names);
            (http1::exchange(&mut link.transport, message, deadlines).await, HttpVersion::Http11)
        }
        Link::Http2(link) => {
            let message = http2_request(source.origin, request);
            (link.exchange(message, deadlines).await, HttpVersion::Http2)
        }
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
