//! HTTP/2, through h2. hyper would hide the receiver's limit on streams, and queue what exceeds it.

use std::{future::poll_fn, pin::Pin, task::Poll, time::Duration};

use bytes::Bytes;
use cablegram_core::{diagnostics::HttpVersion, status::ErrorKind};
use h2::{
    Reason, RecvStream,
    client::{Builder, ResponseFuture, SendRequest},
};
use http::Request;
use tokio::{
    sync::oneshot,
    time::{Instant, sleep, timeout_at},
};
use tokio_util::sync::{CancellationToken, DropGuard};

use crate::{
    budget::Permit,
    failure::{ExchangeError, Failure},
    message::{Deadlines, Exchanged, MAX_HEADER_BYTES, Response},
    tls,
    transport::{TlsErrorSlot, Transport},
};

/// How long a dropped connection has to send its GOAWAY.
const CLOSE_TIMEOUT: Duration = Duration::from_millis(500);
/// Room for the bodies of many responses at once.
const CONNECTION_WINDOW: u32 = 1 << 20;

/// Closes when dropped.
pub struct Http2Connection {
    sender: SendRequest<Bytes>,
    tls_error: TlsErrorSlot,
    _close: DropGuard,
}

impl Http2Connection {
    /// Returns once the receiver has said how many streams it allows.
    pub async fn start(transport: Transport, permit: Permit) -> Result<Self, ExchangeError> {
        let tls_error = transport.tls_error().clone();
        let (sender, mut connection) = Builder::new()
            .initial_max_send_streams(0)
            .initial_connection_window_size(CONNECTION_WINDOW)
            .max_header_list_size(MAX_HEADER_BYTES as u32)
            .enable_push(false)
            .handshake(transport)
            .await
            .map_err(|error| classify(&error, &tls_error))?;
        poll_fn(|context| match Pin::new(&mut connection).poll(context) {
            Poll::Ready(Ok(())) => Poll::Ready(Err(ExchangeError::Unprocessed(went_away()))),
            Poll::Ready(Err(error)) => Poll::Ready(Err(classify(&error, &tls_error))),
            Poll::Pending if connection.max_concurrent_send_streams() > 0 => Poll::Ready(Ok(())),
            Poll::Pending => Poll::Pending,
        })
        .await?;

        let dropped = CancellationToken::new();
        let _close = dropped.clone().drop_guard();
        tokio::spawn(async move {
            tokio::select! {
                // Each request in flight gets the error too.
                result = connection => if let Err(error) = result {
                    tracing::debug!(%error, "an HTTP/2 connection ended");
                },
                () = async { dropped.cancelled().await; sleep(CLOSE_TIMEOUT).await } => {}
            }
            drop(permit);
        });
        Ok(Self { sender, tls_error, _close })
    }

    pub fn max_streams(&self) -> usize {
        self.sender.current_max_send_streams()
    }

    pub async fn exchange(
        &self,
        request: Request<Bytes>,
        deadlines: Deadlines,
    ) -> Result<Exchanged, ExchangeError> {
        let (head, body) = request.into_parts();
        let (response, mut stream) =
            self.sender.clone().send_request(Request::from_parts(head, ()), false).map_err(
                |error| {
                    tracing::debug!(%error, "an HTTP/2 connection takes no more requests");
                    ExchangeError::Unsent
                },
            )?;

        let (_on_drop, uploaded) = oneshot::channel();
        // If this fails, the response reports why.
        let _ = stream.send_data(Bytes::from_owner(Upload { body, _on_drop }), true);

        let response = self.download(response, deadlines).await?;
        // A receiver that answers early and takes no more would keep the body in our memory.
        let is_uploaded = timeout_at(deadlines.upload(&response), uploaded).await.is_ok();
        if !is_uploaded {
            stream.send_reset(Reason::CANCEL);
        }
        // What it left unread may still fill the connection's window.
        Ok(Exchanged { response, is_reusable: is_uploaded })
    }

    async fn download(
        &self,
        response: ResponseFuture,
        deadlines: Deadlines,
    ) -> Result<Response, ExchangeError> {
        let (head, body) = timeout_at(deadlines.response, response)
            .await
            .map_err(|_| ExchangeError::TimedOut)?
            .map_err(|error| classify(&error, &self.tls_error))?
            .into_parts();
        let mut response = Response {
            status: head.status,
            headers: head.headers,
            body: Vec::new(),
            version: HttpVersion::Http2,
            received_at: Instant::now(),
        };
        // Whatever came in time is kept.
        let _ = timeout_at(deadlines.body(&response), read_body(body, &mut response)).await;
        Ok(response)
    }
}

/// A request's body, which tells when h2 has written or discarded all of it.
struct Upload {
    body: Bytes,
    _on_drop: oneshot::Sender<()>,
}

impl AsRef<[u8]> for Upload {
    fn as_ref(&self) -> &[u8] {
        &self.body
    }
}

async fn read_body(mut body: RecvStream, response: &mut Response) {
    while let Some(Ok(chunk)) = body.data().await
        && response.append(&chunk)
        && body.flow_control().release_capacity(chunk.len()).is_ok()
    {}
}

fn classify(error: &h2::Error, tls_error: &TlsErrorSlot) -> ExchangeError {
    tracing::debug!(%error, "an HTTP/2 exchange ended without a response");
    let failed =
        |message: String| ExchangeError::Failed(Failure::new(ErrorKind::Protocol, message));
    let Some(reason) = error.reason() else {
        let tls_failure = tls_error.get().map(tls::explain);
        return tls_failure.map_or(ExchangeError::Closed, ExchangeError::Failed);
    };
    if !error.is_remote() {
        return failed(format!(
            "the response is not valid HTTP/2, or has over {} KiB of headers; a proxy may be \
             passing on a header such as Connection, which HTTP/2 forbids",
            MAX_HEADER_BYTES >> 10
        ));
    }
    match reason {
        Reason::HTTP_1_1_REQUIRED => ExchangeError::Http1Required,
        // h2 gives a GOAWAY only to the streams above the last one that the receiver took.
        _ if error.is_go_away() => ExchangeError::Unprocessed(went_away()),
        Reason::REFUSED_STREAM => ExchangeError::Unprocessed(Failure::new(
            ErrorKind::Protocol,
            "the receiver refused the request's HTTP/2 stream each time; it may be overloaded",
        )),
        _ => failed(format!(
            "the receiver reset the request's HTTP/2 stream without a response (error code {}: {}); \
             check its log, and its limit on body size",
            u32::from(reason),
            reason.description()
        )),
    }
}

fn went_away() -> Failure {
    let message = "the receiver closed each HTTP/2 connection before taking the request; it may \
                   be shutting down, or refusing the request's headers";
    Failure::new(ErrorKind::Protocol, message)
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use tokio::{
        net::{TcpListener, TcpStream},
        sync::Semaphore,
    };

    use super::*;

    #[tokio::test]
    async fn a_body_that_the_receiver_never_takes_is_freed() {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let socket = TcpStream::connect(listener.local_addr().unwrap()).await.unwrap();
        tokio::spawn(async move {
            let socket = listener.accept().await.unwrap().0;
            let mut server = h2::server::handshake(socket).await.unwrap();
            let mut unread = Vec::new();
            while let Some(Ok((request, mut respond))) = server.accept().await {
                let response = http::Response::builder().status(413).body(()).unwrap();
                unread.push((request, respond.send_response(response, true).unwrap()));
            }
        });
        let permit = Arc::new(Semaphore::new(1)).try_acquire_owned().unwrap();
        let transport = Transport::new(Box::new(socket));
        let Ok(connection) = Http2Connection::start(transport, permit).await else { panic!() };
        let (_on_drop, freed) = oneshot::channel();
        let body = Bytes::from_owner(Upload { body: vec![0; 1 << 20].into(), _on_drop });
        let request = Request::post("https://hooks.test/").body(body).unwrap();
        let deadline = Instant::now() + Duration::from_secs(60);
        let deadlines = Deadlines { response: deadline, body_timeout: Duration::ZERO };

        let response = connection.exchange(request, deadlines).await;

        assert!(response.is_ok_and(|it| it.response.status == 413 && !it.is_reusable));
        assert!(timeout_at(deadline, freed).await.is_ok());
    }
}
