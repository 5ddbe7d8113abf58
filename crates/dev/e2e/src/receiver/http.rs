//! Serves a receiver's script over HTTP/1.1 or HTTP/2, with or without TLS.

use std::sync::Arc;
use std::time::Instant;

use bytes::Bytes;
use http_body_util::{BodyExt, Full};
use hyper::body::Incoming;
use hyper::service::service_fn;
use hyper::{Request, Response};
use hyper_util::rt::{TokioExecutor, TokioIo};
use hyper_util::server::conn::auto;
use rustls::pki_types::CertificateDer;
use tokio::net::TcpStream;
use tokio_rustls::server::TlsStream;

use super::Received;
use super::state::State;

pub(super) async fn serve(stream: TcpStream, state: Arc<State>) {
    let service = service_fn(move |request| respond(request, None, state.clone()));
    let server = auto::Builder::new(TokioExecutor::new());
    let _ = server.serve_connection(TokioIo::new(stream), service).await;
}

pub(super) async fn serve_tls(stream: TlsStream<TcpStream>, max_streams: u32, state: Arc<State>) {
    let client = stream.get_ref().1.peer_certificates().map(|chain| chain[0].clone());
    let service = service_fn(move |request| respond(request, client.clone(), state.clone()));
    let mut server = auto::Builder::new(TokioExecutor::new());
    server.http2().max_concurrent_streams(max_streams);
    let _ = server.serve_connection(TokioIo::new(stream), service).await;
}

async fn respond(
    request: Request<Incoming>,
    client_certificate: Option<CertificateDer<'static>>,
    state: Arc<State>,
) -> hyper::Result<Response<Full<Bytes>>> {
    let (head, body) = request.into_parts();
    let body = body.collect().await?.to_bytes();
    let received = state.record(Received {
        index: 0,
        at: Instant::now(),
        method: head.method.to_string(),
        path: head.uri.path_and_query().map(ToString::to_string).unwrap_or_default(),
        version: head.version,
        headers: head.headers,
        body,
        client_certificate,
    });

    let reply = (state.script.lock())(&received);
    if reply.held {
        let _ = state.released.subscribe().wait_for(|&released| released).await;
    }
    if !reply.delay.is_zero() {
        tokio::time::sleep(reply.delay).await;
    }
    let mut response = Response::builder().status(reply.status);
    for (name, value) in reply.headers {
        response = response.header(name, value);
    }
    Ok(response.body(Full::new(reply.body)).unwrap())
}
