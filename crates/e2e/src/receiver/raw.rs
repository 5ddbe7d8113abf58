//! A connection that the test reads requests from and answers byte by byte.

use std::sync::Arc;
use std::time::Instant;

use hyper::header::HeaderName;
use hyper::{HeaderMap, Version};
use tokio::io::{AsyncBufReadExt, AsyncReadExt, AsyncWriteExt, BufReader};
use tokio::net::TcpStream;

use super::{Received, State};

/// Closed when dropped.
pub struct RawSocket {
    pub stream: BufReader<TcpStream>,
    state: Arc<State>,
}

impl RawSocket {
    pub(super) fn new(stream: TcpStream, state: Arc<State>) -> Self {
        Self { stream: BufReader::new(stream), state }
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

        let (at, version, body) = (Instant::now(), Version::HTTP_11, body.into());
        Some(self.state.record(Received { index: 0, at, method, path, version, headers, body }))
    }

    /// False once the peer has closed.
    pub async fn write(&mut self, bytes: impl AsRef<[u8]>) -> bool {
        self.stream.write_all(bytes.as_ref()).await.is_ok()
    }

    async fn line(&mut self) -> Option<String> {
        let mut line = String::new();
        (self.stream.read_line(&mut line).await.ok()? > 0).then_some(line)
    }
}
