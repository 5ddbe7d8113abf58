//! Sends a request while it reads the response, which may come before the request has ended.

use std::{
    future::poll_fn,
    io::IoSlice,
    mem::MaybeUninit,
    pin::Pin,
    task::{Context, Poll, ready},
};

use bytes::{Buf, Bytes, BytesMut, buf::Chain};
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};

use crate::transport::Transport;

const READ_BYTES: usize = 16 << 10;
/// More than the largest head and body need. Interim responses and trailers could go on for ever.
const MAX_RESPONSE_BYTES: usize = 1 << 20;

pub struct Duplex<'a> {
    transport: &'a mut Transport,
    unsent: Chain<Bytes, Bytes>,
    /// What has arrived, and is not parsed yet. It takes no memory while the receiver is silent.
    pub received: BytesMut,
    pub bytes_read: usize,
}

impl<'a> Duplex<'a> {
    pub fn new(transport: &'a mut Transport, request: Chain<Bytes, Bytes>) -> Self {
        Self { transport, unsent: request, received: BytesMut::new(), bytes_read: 0 }
    }

    /// Whether the peer is known to have sent something, or to have closed. Does not wait.
    pub async fn has_input(&mut self) -> bool {
        poll_fn(|context| Poll::Ready(self.poll_receive(context).is_ready())).await
    }

    /// Adds to `received`. `None` at the end of the stream, or of what we are willing to read.
    pub async fn receive(&mut self) -> Option<()> {
        poll_fn(|context| {
            let _ = self.poll_send(context);
            self.poll_receive(context)
        })
        .await
    }

    pub async fn finish_sending(&mut self) {
        poll_fn(|context| self.poll_send(context)).await;
    }

    /// The transport hides write errors, and takes the rest of the request for written.
    fn poll_send(&mut self, context: &mut Context<'_>) -> Poll<()> {
        let mut transport = Pin::new(&mut *self.transport);
        while self.unsent.has_remaining() {
            let slices =
                [self.unsent.first_ref(), self.unsent.last_ref()].map(|it| IoSlice::new(it));
            match ready!(transport.as_mut().poll_write_vectored(context, &slices)) {
                Ok(written @ 1..) => self.unsent.advance(written),
                _ => return Poll::Ready(()),
            }
        }
        transport.poll_flush(context).map(drop)
    }

    fn poll_receive(&mut self, context: &mut Context<'_>) -> Poll<Option<()>> {
        let mut space = [const { MaybeUninit::uninit() }; READ_BYTES];
        let mut read = ReadBuf::uninit(&mut space);
        if let Err(error) = ready!(Pin::new(&mut *self.transport).poll_read(context, &mut read)) {
            tracing::debug!(%error, "reading from a connection failed");
        }
        self.received.extend_from_slice(read.filled());
        self.bytes_read += read.filled().len();
        Poll::Ready(
            (!read.filled().is_empty() && self.bytes_read <= MAX_RESPONSE_BYTES).then_some(()),
        )
    }
}
