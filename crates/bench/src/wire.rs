//! Just enough HTTP/1.1 for the load generator and the receiver, which share the cores with what
//! they measure and so must cost next to nothing.

use anyhow::{Context, Result, bail, ensure};
use httparse::{EMPTY_HEADER, Header, Status};
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};

const MAX_HEADERS: usize = 32;

pub struct Request<'a> {
    pub path: &'a str,
    pub headers: &'a [Header<'a>],
    pub body: &'a [u8],
}

/// One keep-alive connection, with a buffer that every message reuses.
pub struct Wire<S> {
    stream: S,
    buffer: Vec<u8>,
}

impl<S: AsyncRead + AsyncWrite + Unpin> Wire<S> {
    pub fn new(stream: S) -> Self {
        Self { stream, buffer: Vec::with_capacity(4096) }
    }

    pub async fn write(&mut self, message: &[u8]) -> Result<()> {
        self.stream.write_all(message).await?;
        Ok(self.stream.flush().await?)
    }

    /// Waits for a whole request and lends it to `inspect`.
    pub async fn read_request<T>(&mut self, inspect: impl FnOnce(Request) -> T) -> Result<T> {
        loop {
            self.fill().await?;
            let mut headers = [EMPTY_HEADER; MAX_HEADERS];
            let mut head = httparse::Request::new(&mut headers);
            let Status::Complete(start) = head.parse(&self.buffer)? else { continue };
            let end = start + content_length(head.headers)?;
            let Some(body) = self.buffer.get(start..end) else { continue };
            let path = head.path.unwrap_or_default();
            let found = inspect(Request { path, headers: head.headers, body });
            self.buffer.drain(..end);
            return Ok(found);
        }
    }

    /// Waits for a whole response, which must be a 202.
    pub async fn read_acceptance(&mut self) -> Result<()> {
        loop {
            self.fill().await?;
            let mut headers = [EMPTY_HEADER; MAX_HEADERS];
            let mut head = httparse::Response::new(&mut headers);
            let Status::Complete(start) = head.parse(&self.buffer)? else { continue };
            let end = start + content_length(head.headers)?;
            let Some(body) = self.buffer.get(start..end) else { continue };
            let status = head.code.unwrap_or_default();
            ensure!(status == 202, "{status} {}", String::from_utf8_lossy(body));
            self.buffer.drain(..end);
            return Ok(());
        }
    }

    /// Says nothing until the other side gives up.
    pub async fn stay_silent(&mut self) -> Result<()> {
        loop {
            self.buffer.clear();
            self.fill().await?;
        }
    }

    async fn fill(&mut self) -> Result<()> {
        self.buffer.reserve(2048);
        if self.stream.read_buf(&mut self.buffer).await? == 0 {
            bail!("the connection was closed");
        }
        Ok(())
    }
}

fn content_length(headers: &[Header]) -> Result<usize> {
    let header = headers.iter().find(|header| header.name.eq_ignore_ascii_case("content-length"));
    Ok(str::from_utf8(header.context("no Content-Length")?.value)?.parse()?)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test]
    async fn a_request_that_arrives_in_pieces_is_read_whole() {
        let (mut near, far) = tokio::io::duplex(3);
        let sending = near.write_all(b"POST /a HTTP/1.1\r\ncontent-length: 11\r\n\r\nhello world");
        let mut wire = Wire::new(far);
        let reading = wire.read_request(|request| (request.path.to_owned(), request.body.to_vec()));
        let (_, read) = tokio::join!(sending, reading);
        assert_eq!(read.unwrap(), ("/a".to_owned(), b"hello world".to_vec()));
    }

    #[tokio::test]
    async fn a_refusal_is_an_error_that_quotes_the_answer() {
        let (mut near, far) = tokio::io::duplex(100);
        near.write_all(b"HTTP/1.1 503 No\r\nContent-Length: 4\r\n\r\nbusy").await.unwrap();
        assert_eq!(Wire::new(far).read_acceptance().await.unwrap_err().to_string(), "503 busy");
    }
}
