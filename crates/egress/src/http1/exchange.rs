//! One request and its response.
//!
//! The caller's task does the I/O. So an idle connection costs neither a task nor buffers, and its
//! socket closes the moment it is dropped.

use cablegram_core::status::ErrorKind;
use tokio::time::timeout_at;

use super::{body, duplex::Duplex, head, lenient, request::Request};
use crate::{
    failure::{ExchangeError, Failure},
    message::{Deadlines, Exchanged, Response},
    tls,
    transport::Transport,
};

/// How much of a response that cannot be parsed is looked at.
const MAX_MALFORMED_BYTES: usize = 16 << 10;

pub async fn exchange(
    transport: &mut Transport,
    request: Request<'_>,
    deadlines: Deadlines,
) -> Result<Exchanged, ExchangeError> {
    let (written_before, is_connect) = (transport.bytes_written(), request.is_connect());
    let mut duplex = Duplex::new(transport, request.into_bytes());
    // What comes before the request, such as a 408 for being idle, is no response to it.
    let error = if duplex.has_input().await {
        ExchangeError::Unsent
    } else {
        match timeout_at(deadlines.response, head::read(&mut duplex)).await {
            // What follows belongs to the tunnel.
            Ok(Some(response)) if is_connect => {
                return Ok(Exchanged { response, is_reusable: false });
            }
            Ok(Some(response)) => return Ok(finish(&mut duplex, response, deadlines).await),
            Ok(None) => ExchangeError::Closed,
            Err(_) => ExchangeError::TimedOut,
        }
    };

    let Duplex { received, bytes_read, .. } = duplex;
    let tls_error = transport.tls_error().get();
    if transport.bytes_written() == written_before {
        return Err(
            tls_error.map_or(ExchangeError::Unsent, |it| ExchangeError::Failed(tls::explain(it)))
        );
    }
    if let Some(response) = lenient::parse(&received[..received.len().min(MAX_MALFORMED_BYTES)]) {
        return Ok(Exchanged { response, is_reusable: false });
    }
    Err(match (error, tls_error) {
        (_, Some(tls_error)) => ExchangeError::Failed(tls::explain(tls_error)),
        (ExchangeError::Closed, None) if bytes_read > 0 => ExchangeError::Failed(not_http()),
        (error, None) => error,
    })
}

/// Reads the response's body, and sends what is left of the request.
async fn finish(
    duplex: &mut Duplex<'_>,
    mut response: Response,
    deadlines: Deadlines,
) -> Exchanged {
    let read = timeout_at(deadlines.body(&response), body::read(duplex, &mut response)).await;
    let sent = timeout_at(deadlines.upload(&response), duplex.finish_sending()).await;
    let is_reusable = read == Ok(Some(()))
        && sent.is_ok()
        && duplex.received.is_empty()
        && head::keeps_alive(&response);
    Exchanged { response, is_reusable }
}

fn not_http() -> Failure {
    let message = "the response has no HTTP status line; check the URL's scheme and port";
    Failure::new(ErrorKind::Protocol, message)
}
