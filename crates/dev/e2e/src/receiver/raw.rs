//! A connection that the test reads requests from and writes raw bytes to.

use std::sync::Arc;
use std::time::Instant;

use hyper::header::HeaderName;
use hyper::{HeaderMap, Version};
use tokio::io::{AsyncBufReadExt, AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt, BufReader};

use super::Received;
use super::state::State;

/// TCP, with or without TLS.
pub trait Stream: AsyncRead + AsyncWrite + Send + Unpin {}

impl<S: AsyncRead + AsyncWrite + Send + Unpin> Stream for S {}

/// Closed when dropped.
pub struct RawSocket {
    pub stream: BufReader<Box<dyn Stream>>,
    state: Arc<State>,
}

impl RawSocket {
    pub(super) fn new(stream: impl Stream + 'static, state: Arc<State>) -> Self {
        Self { stream: BufReader::new(Box::new(stream)), state }
    }

    /// Reads and records one HTTP/1.1 request. `None` once the peer has closed.
    pub async fn next_request(&mut self) -> Option<Received> {
        let request_line = self.line().await?;
        let mut words = request_line.split(' ').map(str::to_owned);
        let (method, path) = (words.next()?, words.next()?);

        let mut headers = HeaderMap::new();
        while let Some((name, value)) = self.line().await?.split_once(':') {
            headers.append(name.parse::<HeaderName>().ok()?, value.trim().parse().ok()?);
        }
        let length =
            headers.get("content-length").and_then(|value| value.to_str().ok()?.parse().ok());
        let mut body = vec![0; length.unwrap_or(0)];
        self.stream.read_exact(&mut body).await.ok()?;

        Some(self.state.record(Received {
            index: 0,
            at: Instant::now(),
            method,
            path,
            version: Version::HTTP_11,
            headers,
            body: body.into(),
            client_certificate: None,
        }))
    }

    /// Reads a request's line and headers as they were spelled, and records nothing.
    pub async fn next_head(&mut self) -> Option<String> {
        let mut head = String::new();
        while !head.ends_with("\r\n\r\n") {
            head += &self.line().await?;
        }
        Some(head)
    }

    /// False once the peer has closed.
    pub async fn write(&mut self, bytes: impl AsRef<[u8]>) -> bool {
        self.stream.write_all(bytes.as_ref()).await.is_ok() && self.stream.flush().await.is_ok()
    }

    async fn line(&mut self) -> Option<String> {
        let mut line = String::new();
        (self.stream.read_line(&mut line).await.ok()? > 0).then_some(line)
    }
}
