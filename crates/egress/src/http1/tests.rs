//! Exchanges with a peer that plays a script, in pieces of every size that matters.

use std::{
    io,
    pin::Pin,
    sync::Arc,
    task::{Context, Poll},
    time::Duration,
};

use bytes::Bytes;
use http::{HeaderName, HeaderValue, Method};
use parking_lot::Mutex;
use tokio::{
    io::{AsyncRead, AsyncWrite, ReadBuf},
    net::TcpStream,
    time::Instant,
};

use super::{Request, exchange};
use crate::{
    failure::ExchangeError,
    message::{Deadlines, Exchanged, MAX_BODY_BYTES},
    transport::{Stream, Transport},
};

const HOUR: Duration = Duration::from_secs(3600);

/// Responds once it has been written to, and then closes.
struct Peer {
    response: Bytes,
    piece_bytes: usize,
    written: Arc<Mutex<Vec<u8>>>,
}

impl Stream for Peer {
    fn socket(&self) -> &TcpStream {
        unreachable!("an exchange does not use the socket")
    }
}

impl AsyncRead for Peer {
    fn poll_read(
        mut self: Pin<&mut Self>,
        _: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        if self.written.lock().is_empty() {
            return Poll::Pending;
        }
        let length = self.piece_bytes.min(self.response.len()).min(buffer.remaining());
        buffer.put_slice(&self.response.split_to(length));
        Poll::Ready(Ok(()))
    }
}

impl AsyncWrite for Peer {
    fn poll_write(self: Pin<&mut Self>, _: &mut Context, bytes: &[u8]) -> Poll<io::Result<usize>> {
        let length = self.piece_bytes.min(bytes.len());
        self.written.lock().extend(&bytes[..length]);
        Poll::Ready(Ok(length))
    }

    fn poll_flush(self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<io::Result<()>> {
        Poll::Ready(Ok(()))
    }

    fn poll_shutdown(self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<io::Result<()>> {
        Poll::Ready(Ok(()))
    }
}

fn post(spellings: &[String]) -> Request<'_> {
    Request::new(Method::POST, "/hook?a=1", spellings, Bytes::from("{}"))
}

async fn play(
    request: Request<'_>,
    response: &str,
    piece_bytes: usize,
    written: Arc<Mutex<Vec<u8>>>,
) -> Result<Exchanged, ExchangeError> {
    let peer = Peer { response: response.to_owned().into(), piece_bytes, written };
    let deadlines = Deadlines { response: Instant::now() + HOUR, body_timeout: HOUR };
    exchange(&mut Transport::new(Box::new(peer)), request, deadlines).await
}

async fn respond(response: &str, piece_bytes: usize) -> Option<Exchanged> {
    play(post(&[]), response, piece_bytes, Arc::default()).await.ok()
}

#[tokio::test]
async fn a_request_goes_out_whole_with_its_names_as_spelled() {
    for piece_bytes in [1, 7, usize::MAX] {
        let (spellings, written) = (["X-API-key".to_owned()], Arc::default());
        let mut request = post(&spellings);
        for name in ["webhook-id", "x-api-key"] {
            request.add_header(&HeaderName::from_static(name), &HeaderValue::from_static("a b"));
        }
        let response = "HTTP/1.1 204 OK\r\n\r\n";
        assert!(play(request, response, piece_bytes, Arc::clone(&written)).await.is_ok());
        assert_eq!(
            String::from_utf8_lossy(&written.lock()),
            "POST /hook?a=1 HTTP/1.1\r\nWebhook-Id: a b\r\nX-API-key: a b\r\n\r\n{}"
        );
    }
}

#[tokio::test]
async fn a_connection_is_kept_only_if_the_response_has_ended_beyond_doubt() {
    // Each `|` is a line's ending.
    let cases = [
        ("1.1 200 OK|Content-Length: 2||ok", 200, "ok", true),
        ("1.1 200|content-length : 2, 2|Content-Length: 2||ok", 200, "ok", true),
        ("1.1 200 OK\nContent-Length: 0\n\n", 200, "", true),
        ("1.1 204 OK|no header|Folded: a| b||", 204, "", true),
        ("1.1 204 OK|Content-Length: 0||", 204, "", true),
        (
            "1.1 100 Go|||HTTP/1.1 103 Hint|A: b||HTTP/1.1 500 No|Content-Length: 1||x",
            500,
            "x",
            true,
        ),
        (
            "1.1 200 OK|Transfer-Encoding: Chunked||1;a=b|o|A|0123456789|0||",
            200,
            "o0123456789",
            true,
        ),
        ("1.1 200 OK|Transfer-Encoding: gzip, chunked||1|o|000|A: b||", 200, "o", true),
        ("1.0 200 OK|Connection: Keep-Alive|Content-Length: 0||", 200, "", true),
        ("1.0 200 OK|Content-Length: 0||", 200, "", false),
        ("1.1 200 OK|Connection: a, Close|Content-Length: 0||", 200, "", false),
        ("1.1 101 Switching||", 101, "", false),
        ("1.1 204 OK|Content-Length: 2||", 204, "", false),
        ("1.1 200 OK||to the end", 200, "to the end", false),
        ("1.1 200 OK|Content-Length: 3||ok", 200, "ok", false),
        ("1.1 204 OK|Content-Length: +2||", 204, "", false),
        ("1.1 200 OK|Transfer-Encoding: chunked, gzip|Content-Length: 2||ok", 200, "ok", false),
        ("1.1 200 OK|Transfer-Encoding: chunked|Content-Length: 2||2|ok|0||", 200, "ok", false),
        ("1.1 200 OK|Transfer-Encoding: chunked||2|ok|0|", 200, "ok", false),
        ("1.1 200 OK|Transfer-Encoding: chunked||1|ok|0||", 200, "o", false),
        ("1.1 200 OK|Transfer-Encoding: chunked||||", 200, "", false),
        ("1.1 200 OK|Transfer-Encoding: chunked||FFFFFFFFFFFFFFFFF|", 200, "", false),
        ("1.1 200 OK|Content-Len", 200, "", false),
    ];
    for (script, status, body, is_kept) in cases {
        for piece_bytes in [1, 2, 3, 19, usize::MAX] {
            let text = format!("HTTP/{}", script.replace('|', "\r\n"));
            let Exchanged { response, is_reusable } = respond(&text, piece_bytes).await.unwrap();
            assert_eq!(
                (response.status.as_u16(), &*String::from_utf8_lossy(&response.body), is_reusable),
                (status, body, is_kept),
                "{script} in pieces of {piece_bytes}"
            );
        }
    }
}

#[tokio::test]
async fn a_body_of_unreadable_length_is_not_waited_for() {
    for length in ["+4", "4, 2", "", "99999999999999999999"] {
        let start = format!("HTTP/1.1 200 OK\r\nContent-Length: {length}\r\n\r\nso");
        let exchanged = respond(&format!("{start}on"), start.len()).await.unwrap();
        assert_eq!((&exchanged.response.body[..], exchanged.is_reusable), (&b"so"[..], false));
    }
}

#[tokio::test]
async fn a_second_response_retires_the_connection() {
    let twice = "HTTP/1.1 204 OK\r\n\r\n".repeat(2);
    assert!(!respond(&twice, usize::MAX).await.unwrap().is_reusable);
}

#[tokio::test]
async fn what_comes_before_the_request_is_no_response() {
    let has_spoken = Arc::new(Mutex::new(vec![0]));
    let result = play(post(&[]), "HTTP/1.1 408 Idle\r\n\r\n", usize::MAX, has_spoken).await;
    assert!(matches!(result, Err(ExchangeError::Unsent)));
}

#[tokio::test]
async fn no_part_of_a_response_is_read_without_end() {
    let body =
        |bytes| format!("HTTP/1.1 200 OK\r\nContent-Length: {bytes}\r\n\r\n{}", "x".repeat(bytes));
    let headers = |lines: String| format!("HTTP/1.1 204 OK\r\n{lines}\r\n");
    let chunked =
        |rest| format!("HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n0{rest}\r\n\r\n");
    let cases = [
        (body(MAX_BODY_BYTES), true),
        (body(MAX_BODY_BYTES + 1), false),
        (headers("A: b\r\n".repeat(512)), true),
        (headers("A: b\r\n".repeat(513)), false),
        (headers(format!("A: {}\r\n", "b".repeat(255 << 10))), true),
        (headers(format!("A: {}\r\n", "b".repeat(256 << 10))), false),
        (chunked(";a".repeat(100_000)), false),
        (chunked("\r\nA: b".repeat(200_000)), false),
    ];
    for (index, (text, is_kept)) in cases.into_iter().enumerate() {
        let Exchanged { response, is_reusable } = respond(&text, usize::MAX).await.unwrap();
        assert!(response.status.is_success() && response.body.len() <= MAX_BODY_BYTES, "{index}");
        assert_eq!(is_reusable, is_kept, "{index}");
    }
    let interim = "HTTP/1.1 100 Continue\r\n\r\n".repeat(100_000);
    assert!(respond(&(interim + &body(0)), usize::MAX).await.is_none());
}
