//! Minimal HTTP/1.1 for the load generator and the receiver. They share the cores with what they
//! measure, so they must use very little CPU.

use anyhow::{Context, Result, bail};
use httparse::{EMPTY_HEADER, Header, Status};
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};

pub const OK: &[u8] = b"HTTP/1.1 200 OK\r\nContent-Length: 0\r\n\r\n";

const MAX_HEADERS: usize = 32;
const DISCARD_BUFFER_SIZE: usize = 64 << 10;

/// A response with another status than was asked for.
#[derive(Debug, thiserror::Error)]
#[error("{status} {body}")]
pub struct Refusal {
    pub status: u16,
    pub body: String,
}

pub struct Request<'a> {
    pub path: &'a str,
    pub headers: &'a [Header<'a>],
    pub body: &'a [u8],
}

/// One keep-alive connection, with a buffer that every message reuses.
pub struct Connection<S> {
    stream: S,
    buffer: Vec<u8>,
}

impl<S: AsyncRead + AsyncWrite + Unpin> Connection<S> {
    pub fn new(stream: S) -> Self {
        Self { stream, buffer: Vec::with_capacity(4096) }
    }

    pub async fn write(&mut self, message: &[u8]) -> Result<()> {
        self.stream.write_all(message).await?;
        Ok(self.stream.flush().await?)
    }

    /// Waits for a whole request and passes it to `inspect`.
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

    /// Waits for a whole request and returns its path, without ever holding its body.
    pub async fn skip_request(&mut self) -> Result<String> {
        let (path, mut unread) = loop {
            self.fill().await?;
            let mut headers = [EMPTY_HEADER; MAX_HEADERS];
            let mut head = httparse::Request::new(&mut headers);
            let Status::Complete(start) = head.parse(&self.buffer)? else { continue };
            break (
                head.path.unwrap_or_default().to_owned(),
                start + content_length(head.headers)?,
            );
        };
        while unread > self.buffer.len() {
            unread -= self.buffer.len();
            self.buffer.clear();
            self.buffer.reserve(unread.min(DISCARD_BUFFER_SIZE));
            self.fill().await?;
        }
        self.buffer.drain(..unread);
        Ok(path)
    }

    /// Waits for a whole response. Any but a 202 is a [`Refusal`].
    pub async fn read_202(&mut self) -> Result<()> {
        loop {
            self.fill().await?;
            let mut headers = [EMPTY_HEADER; MAX_HEADERS];
            let mut head = httparse::Response::new(&mut headers);
            let Status::Complete(start) = head.parse(&self.buffer)? else { continue };
            let end = start + content_length(head.headers)?;
            let Some(body) = self.buffer.get(start..end) else { continue };
            let status = head.code.unwrap_or_default();
            if status != 202 {
                bail!(Refusal { status, body: String::from_utf8_lossy(body).into_owned() });
            }
            self.buffer.drain(..end);
            return Ok(());
        }
    }

    /// Never responds, and reads until the peer closes the connection.
    pub async fn hang(&mut self) -> Result<()> {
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
        let mut connection = Connection::new(far);
        let reading =
            connection.read_request(|request| (request.path.to_owned(), request.body.to_vec()));
        let (_, read) = tokio::join!(sending, reading);
        assert_eq!(read.unwrap(), ("/a".to_owned(), b"hello world".to_vec()));
    }

    #[tokio::test]
    async fn a_skipped_request_leaves_the_next_one_whole() {
        let (mut near, far) = tokio::io::duplex(7);
        let requests = ["/a", "/b"]
            .map(|path| format!("POST {path} HTTP/1.1\r\ncontent-length: 11\r\n\r\nhello world"))
            .concat();
        let mut connection = Connection::new(far);
        let skip_both =
            async { [connection.skip_request().await, connection.skip_request().await] };
        let (_, paths) = tokio::join!(near.write_all(requests.as_bytes()), skip_both);
        assert_eq!(paths.map(Result::unwrap), ["/a", "/b"]);
    }

    #[tokio::test]
    async fn a_refusal_is_an_error_that_quotes_the_response() {
        let (mut near, far) = tokio::io::duplex(100);
        near.write_all(b"HTTP/1.1 503 No\r\nContent-Length: 4\r\n\r\nbusy").await.unwrap();
        assert_eq!(Connection::new(far).read_202().await.unwrap_err().to_string(), "503 busy");
    }
}
