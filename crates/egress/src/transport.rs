//! The byte stream under HTTP: TCP, with or without TLS.

use std::{
    io::{self, IoSlice},
    mem::MaybeUninit,
    pin::Pin,
    sync::{Arc, OnceLock},
    task::{Context, Poll, Waker, ready},
};

use socket2::SockRef;
use tokio::{
    io::{AsyncRead, AsyncWrite, ReadBuf},
    net::TcpStream,
};
use tokio_rustls::client::TlsStream;

pub trait Stream: AsyncRead + AsyncWrite + Send + Sync + Unpin {
    fn socket(&self) -> &TcpStream;
}

impl Stream for TcpStream {
    fn socket(&self) -> &TcpStream {
        self
    }
}

impl Stream for TlsStream<Box<dyn Stream>> {
    fn socket(&self) -> &TcpStream {
        self.get_ref().0.socket()
    }
}

/// Hides write errors. A client that stopped at one would miss the response or the GOAWAY that the
/// receiver sent before it closed. It meets the end of the stream by reading.
pub struct Transport {
    stream: Box<dyn Stream>,
    has_failed_write: bool,
    bytes_written: usize,
    tls_error: TlsErrorSlot,
}

/// Keeps a TLS error, of which h2 passes on only the text.
pub type TlsErrorSlot = Arc<OnceLock<rustls::Error>>;

impl Transport {
    pub fn new(stream: Box<dyn Stream>) -> Self {
        Self { stream, has_failed_write: false, bytes_written: 0, tls_error: Arc::default() }
    }

    pub fn into_stream(self) -> Box<dyn Stream> {
        self.stream
    }

    pub fn bytes_written(&self) -> usize {
        self.bytes_written
    }

    pub fn tls_error(&self) -> &TlsErrorSlot {
        &self.tls_error
    }

    /// Whether the peer has closed an idle connection, or has begun to. This asks the system, since
    /// the runtime learns of it only at its next turn.
    pub fn is_closing(&self) -> bool {
        let peeked = SockRef::from(self.stream.socket()).peek(&mut [MaybeUninit::uninit()]);
        !matches!(peeked, Err(error) if error.kind() == io::ErrorKind::WouldBlock)
    }

    /// Sends TLS's close_notify, if that needs no wait. The connection is closed either way.
    pub fn shut_down(&mut self) {
        let _ = Pin::new(&mut self.stream).poll_shutdown(&mut Context::from_waker(Waker::noop()));
    }

    fn write_with<T>(
        &mut self,
        write: impl FnOnce(Pin<&mut Box<dyn Stream>>) -> Poll<io::Result<T>>,
    ) -> Poll<Option<T>> {
        if self.has_failed_write {
            return Poll::Ready(None);
        }
        let result = ready!(write(Pin::new(&mut self.stream)));
        if let Err(error) = &result {
            tracing::debug!(%error, "writing to a connection failed");
            self.has_failed_write = true;
        }
        Poll::Ready(result.ok())
    }
}

impl AsyncRead for Transport {
    fn poll_read(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        let result = ready!(Pin::new(&mut self.stream).poll_read(context, buffer));
        if let Some(error) = result.as_ref().err().and_then(tls_error_in) {
            self.tls_error.get_or_init(|| error.clone());
        }
        Poll::Ready(result)
    }
}

impl AsyncWrite for Transport {
    fn poll_write(
        self: Pin<&mut Self>,
        context: &mut Context<'_>,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        self.poll_write_vectored(context, &[IoSlice::new(bytes)])
    }

    fn poll_write_vectored(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        slices: &[IoSlice<'_>],
    ) -> Poll<io::Result<usize>> {
        let written = ready!(self.write_with(|stream| stream.poll_write_vectored(context, slices)));
        self.bytes_written += written.unwrap_or(0);
        Poll::Ready(Ok(written.unwrap_or_else(|| slices.iter().map(|slice| slice.len()).sum())))
    }

    fn is_write_vectored(&self) -> bool {
        true
    }

    fn poll_flush(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        self.write_with(|stream| stream.poll_flush(context)).map(|_| Ok(()))
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        self.write_with(|stream| stream.poll_shutdown(context)).map(|_| Ok(()))
    }
}

pub fn tls_error_in(error: &io::Error) -> Option<&rustls::Error> {
    error.get_ref()?.downcast_ref()
}
