//! Tells a direct connection from one through a pooler, which may lose prepared statements.

use std::{
    convert::Infallible,
    future::{Ready, ready},
    io,
    pin::Pin,
    sync::Arc,
    sync::atomic::{AtomicBool, Ordering::Relaxed},
    task::{Context, Poll},
};

use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio_postgres::{
    Client, Error,
    error::SqlState,
    tls::{ChannelBinding, TlsConnect, TlsStream},
};

/// Whether a pool's connections prepare statements. They stop for good at the first sign of a pooler.
#[derive(Clone, Default)]
pub(super) struct Preparing {
    has_stopped: Arc<AtomicBool>,
}

impl Preparing {
    pub(super) fn is_on(&self) -> bool {
        !self.has_stopped.load(Relaxed)
    }

    pub(super) fn stop(&self) {
        if !self.has_stopped.swap(true, Relaxed) {
            tracing::info!("connected through a pooler or proxy, so no statement is prepared");
        }
    }
}

/// The session was reset or swapped, by a proxy that passed for a direct connection.
pub(super) fn is_session_lost(error: &Error) -> bool {
    let states = [SqlState::INVALID_SQL_STATEMENT_NAME, SqlState::DUPLICATE_PSTATEMENT];
    error.code().is_some_and(|state| states.contains(state))
}

/// A server announces its process id when a client connects. A pooler has to make one up, as no one
/// process is the client's.
pub(super) async fn is_direct(client: &Client) -> Result<bool, Error> {
    let actual: i32 = client.query_typed_one("SELECT pg_backend_pid()", &[]).await?.try_get(0)?;
    Ok(announced_process_id(client).await? == Some(actual))
}

/// The driver reveals it only in a cancel request, so one is written to memory.
async fn announced_process_id(client: &Client) -> Result<Option<i32>, Error> {
    let mut written = Vec::new();
    client.cancel_token().cancel_query_raw(Transcript(&mut written), NoEncryption).await?;
    // It ends in the process id and a key.
    Ok(written.last_chunk().map(|&[a, b, c, d, _, _, _, _]| i32::from_be_bytes([a, b, c, d])))
}

/// Plays a server that agrees to TLS, and keeps what it is sent.
struct Transcript<'a>(&'a mut Vec<u8>);

impl AsyncRead for Transcript<'_> {
    fn poll_read(self: Pin<&mut Self>, _: &mut Context, to: &mut ReadBuf) -> Poll<io::Result<()>> {
        to.put_slice(&b"S"[..to.remaining().min(1)]);
        Poll::Ready(Ok(()))
    }
}

impl AsyncWrite for Transcript<'_> {
    fn poll_write(self: Pin<&mut Self>, _: &mut Context, bytes: &[u8]) -> Poll<io::Result<usize>> {
        self.get_mut().0.extend_from_slice(bytes);
        Poll::Ready(Ok(bytes.len()))
    }

    fn poll_flush(self: Pin<&mut Self>, _: &mut Context) -> Poll<io::Result<()>> {
        Poll::Ready(Ok(()))
    }

    fn poll_shutdown(self: Pin<&mut Self>, _: &mut Context) -> Poll<io::Result<()>> {
        Poll::Ready(Ok(()))
    }
}

impl TlsStream for Transcript<'_> {
    fn channel_binding(&self) -> ChannelBinding {
        ChannelBinding::none()
    }
}

struct NoEncryption;

impl<'a> TlsConnect<Transcript<'a>> for NoEncryption {
    type Stream = Transcript<'a>;
    type Error = Infallible;
    type Future = Ready<Result<Transcript<'a>, Infallible>>;

    fn connect(self, stream: Transcript<'a>) -> Self::Future {
        ready(Ok(stream))
    }
}
