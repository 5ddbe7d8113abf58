//! Responses with very many headers or faulty framing, and the spelling of a request's headers.

use std::sync::Arc;

use cablegram_dev_e2e::*;
use parking_lot::Mutex;

use crate::checks::*;

/// Sends these bytes for each request, and leaves the connection open.
async fn responding_with(response: &'static str) -> Receiver {
    Receiver::raw(move |mut socket| async move {
        while socket.next_request().await.is_some() {
            socket.write(response).await;
        }
    })
    .await
}

/// `count` headers, each with a value of `size` bytes.
fn padded(reply: Reply, count: usize, size: usize) -> Reply {
    (0..count).fold(reply, |reply, n| reply.header(&format!("x-padding-{n}"), "v".repeat(size)))
}

#[tokio::test]
async fn many_or_large_headers_are_read() {
    let app = without_retries().start().await;
    let identity = app.env.ca.issue("127.0.0.1");
    let mut attempts = Vec::new();
    for protocols in EACH_PROTOCOL.into_iter().rev() {
        for (count, size) in [(17, 1000), (101, 10), (500, 10), (1, 60_000), (50, 4000)] {
            let receiver = Receiver::tls(&identity, protocols).await;
            let reply = padded(Reply::ok().body("thanks"), count, size);
            receiver.set_reply(reply.header("x-request-id", "last"));

            let attempt = first_attempt(&app, &receiver.url()).await;

            assert_eq!(attempt["response_body"], "thanks", "{protocols:?}, {count}: {attempt}");
            attempts.push(attempt);
        }
    }
    for attempt in attempts {
        assert_eq!(attempt["response_headers"]["x-request-id"], "last");
    }
}

#[tokio::test]
async fn beyond_the_limit_on_headers_the_status_line_still_decides() {
    let app = without_retries().start().await;
    for (status, count, size) in [(200, 101, 1), (200, 2000, 1), (200, 100, 6000), (404, 2000, 1)] {
        let receiver = Receiver::always(padded(Reply::status(status), count, size)).await;

        let attempt = first_attempt(&app, &receiver.url()).await;

        assert_eq!(attempt["response_status"], status, "{count} headers: {attempt}");
        assert_eq!(receiver.count(), 1);
    }
}

#[tokio::test]
async fn headers_beyond_the_limit_over_http2_are_named_as_the_cause() {
    let app = without_retries().start().await;
    let receiver = Receiver::https(&app.env.ca.issue("127.0.0.1")).await;
    receiver.set_reply(padded(Reply::ok(), 75, 4000));

    assert_error_says(&first_attempt(&app, &receiver.url()).await, "headers");

    assert_eq!(receiver.count(), 1);
}

#[tokio::test]
async fn with_faulty_framing_the_status_line_decides_and_the_connection_is_not_used_again() {
    let app = without_retries().start().await;
    let responses = [
        (200, "HTTP/1.0 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n2\r\nok\r\n0\r\n\r\n"),
        (200, "HTTP/1.1 200 OK\r\nContent-Length: 2\r\nContent-Length: 3\r\n\r\nok!"),
        (200, "HTTP/1.1 200 OK\r\nContent-Length: two\r\n\r\nok"),
        (200, "HTTP/1.1 200 OK\r\nContent-Length: -1\r\n\r\n"),
        (200, "HTTP/1.1 200 OK\r\nContent-Length: 99999999999999999999999\r\n\r\n"),
        (
            201,
            "HTTP/1.1 100 Continue\r\n\r\nHTTP/1.1 201 Created\r\nContent-Length: 1, 2\r\n\r\nok",
        ),
        (500, "HTTP/1.1 500 Oops\r\nContent-Length: 2\r\nContent-Length: 3\r\n\r\nno!"),
    ];

    for (status, response) in responses {
        let org = app.org().await;
        let receiver = responding_with(response).await;
        org.webhook(&receiver.url()).await;

        for _ in 0..2 {
            let attempt = next_attempt(&org).await;
            assert_eq!(attempt["response_status"], status, "{response:?}: {attempt}");
            assert_eq!(attempt["succeeded"], status < 300);
        }

        assert_eq!((receiver.count(), receiver.connections()), (2, 2), "{response:?}");
    }
}

#[tokio::test]
async fn an_earlier_status_on_the_connection_never_decides_a_later_attempt() {
    let app = without_retries().start().await;
    let endings = [
        ("", "closed"),
        ("HTTP/1.1 100 Continue\r\n\r\n", "status"),
        ("HTTP/1.1 20", "status"),
        ("<html>200 OK</html>\r\n", "status"),
    ];
    for (garbage, words) in endings {
        let org = app.org().await;
        let receiver = Receiver::raw(move |mut socket| async move {
            while let Some(request) = socket.next_request().await {
                if request.index > 0 {
                    socket.write(garbage).await;
                    return;
                }
                socket.write("HTTP/1.1 200 OK\r\nContent-Length: 0\r\n\r\n").await;
            }
        })
        .await;
        org.webhook(&receiver.url()).await;
        assert_succeeded(&next_attempt(&org).await);

        let attempt = next_attempt(&org).await;

        assert_eq!(attempt["response_status"], Value::Null, "{garbage:?}");
        assert_error_says(&attempt, words);
    }
}

#[tokio::test]
async fn custom_headers_go_as_spelled_over_http_1_1() {
    let app = without_retries().start().await;
    let head = Arc::new(Mutex::new(String::new()));
    let recorded = head.clone();
    let receiver = Receiver::raw(move |mut socket| {
        let recorded = recorded.clone();
        async move {
            *recorded.lock() = socket.next_head().await.unwrap();
            socket.write("HTTP/1.1 200 OK\r\nContent-Length: 0\r\n\r\n").await;
            socket.next_head().await;
        }
    })
    .await;
    let headers = json!({"X-API-Key": "1", "apikey": "2", "SOAPAction": "3", "x_TENANT-id": "4"});

    first_attempt_with(&app, json!({"url": receiver.url(), "headers": headers})).await;

    let head = head.lock().clone();
    let custom = ["X-API-Key: 1", "apikey: 2", "SOAPAction: 3", "x_TENANT-id: 4"];
    for line in custom.into_iter().chain(["Content-Type: application/json"]) {
        assert!(head.contains(&format!("\r\n{line}\r\n")), "no {line:?} in {head}");
    }
    assert!(head.contains("\r\nWebhook-Id: "), "{head}");

    let http2 = Receiver::https(&app.env.ca.issue("127.0.0.1")).await;
    first_attempt_with(&app, json!({"url": http2.url(), "headers": headers})).await;
    assert_eq!(http2.requests()[0].header("x-api-key"), "1");
}
