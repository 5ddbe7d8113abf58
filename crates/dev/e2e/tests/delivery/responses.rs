//! Receivers whose responses are malformed, unusual or missing.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use cablegram_dev_e2e::*;

use crate::{app_with_retry_schedule, attempt_field};

const OK: &str = "HTTP/1.1 200 OK\r\nContent-Length: 0\r\n\r\n";

/// Sends one event to a receiver that responds with these bytes and closes.
async fn delivery_after_response(app: &App, response: &[u8]) -> Value {
    let response = response.to_vec();
    let receiver = Receiver::raw(move |mut socket| {
        let response = response.clone();
        async move {
            socket.next_request().await;
            socket.write(response).await;
        }
    })
    .await;
    let org = app.org().await;
    org.webhook(&receiver.url()).await;
    org.wait_for_attempts(&org.publish(json!({})).await, 1).await
}

#[tokio::test]
async fn the_status_line_decides_the_outcome_even_if_the_rest_is_malformed() {
    let app = app_with_retry_schedule("1h").await;
    let responses: [&[u8]; 6] = [
        b"HTTP/1.1 200 OK\r\nthis is no header\r\nContent-Length: 0\r\n\r\n",
        b"HTTP/1.1 200 OK\r\nX-Spaced : 1\r\nX-Folded: a\r\n b\r\nContent-Length: 0\r\n\r\n",
        b"HTTP/1.1 200 OK\r\nContent-Length: 100\r\n\r\ncut short",
        b"HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\nno chunk\r\n",
        b"HTTP/1.0 200\n\nuntil closed",
        b"HTTP/1.1 100 Continue\r\n\r\nHTTP/1.1 204 No Content\r\n\r\n",
    ];
    for response in responses {
        let delivery = delivery_after_response(&app, response).await;
        assert_eq!(delivery["status"], "succeeded", "{}: {delivery}", response.escape_ascii());
    }

    let delivery = delivery_after_response(&app, b"SSH-2.0-OpenSSH\r\n").await;
    assert_eq!(attempt_field(&delivery, "error_kind"), ["protocol"]);
}

#[tokio::test]
async fn any_response_body_is_kept_as_a_thousand_readable_characters() {
    let app = App::start().await;
    let org = app.org().await;
    let bodies = [b"\xff\x00ok".to_vec(), "é".repeat(5000).into_bytes()];
    let receiver = Receiver::sequence(bodies.map(|body| Reply::ok().body(body))).await;
    org.webhook(&receiver.url()).await;

    let binary = org.wait_for_status(&org.publish(json!({})).await, "succeeded").await;
    let long = org.wait_for_status(&org.publish(json!({})).await, "succeeded").await;

    assert_eq!(binary["attempt_count"], 1);
    let kept = binary["attempts"][0]["response_body"].as_str().unwrap();
    assert!(kept.starts_with('\u{fffd}') && kept.ends_with("ok"), "{kept:?}");
    assert_eq!(attempt_field(&long, "response_body"), ["é".repeat(1000)]);
}

#[tokio::test]
async fn a_body_that_never_ends_is_a_success_recorded_at_once() {
    // Longer than the test waits, so the timeout cannot be what ends the attempt.
    let app = App::builder().set("ATTEMPT_TIMEOUT", "5m").start().await;
    for chunk_size in [64 * 1024, 0] {
        let written = Arc::new(AtomicUsize::new(0));
        let counter = written.clone();
        let receiver = Receiver::raw(move |mut socket| {
            let counter = counter.clone();
            async move {
                socket.next_request().await;
                socket.write("HTTP/1.1 200 OK\r\n\r\n").await;
                while chunk_size > 0 && socket.write(vec![b'x'; chunk_size]).await {
                    counter.fetch_add(chunk_size, Ordering::SeqCst);
                }
                socket.next_request().await;
            }
        })
        .await;
        let org = app.org().await;
        org.webhook(&receiver.url()).await;

        org.wait_for_status(&org.publish(json!({})).await, "succeeded").await;

        // No more than the kernel's buffers hold.
        assert!(written.load(Ordering::SeqCst) < 64 << 20);
    }
}

#[tokio::test]
async fn a_redirect_is_a_failure_and_is_not_followed() {
    let app = app_with_retry_schedule("100ms").await;
    let org = app.org().await;
    let redirect_target = Receiver::ok().await;
    let redirects =
        [301, 307].map(|status| Reply::status(status).header("Location", redirect_target.url()));
    let receiver = Receiver::sequence(redirects).await;
    org.webhook(&receiver.url()).await;

    let delivery = org.wait_for_status(&org.publish(json!({})).await, "exhausted").await;

    assert_eq!(attempt_field(&delivery, "response_status"), [301, 307]);
    assert_eq!(redirect_target.connections(), 0);
}

#[tokio::test]
async fn a_socket_closed_without_a_reply_is_retried_with_the_same_id() {
    let app = app_with_retry_schedule("100ms").await;
    let org = app.org().await;
    let receiver = Receiver::raw(|mut socket| async move {
        if socket.next_request().await.is_some_and(|request| request.index > 0) {
            socket.write(OK).await;
        }
    })
    .await;
    org.webhook(&receiver.url()).await;

    let event = org.publish(json!({})).await;

    org.wait_for_status(&event, "succeeded").await;
    assert_eq!(receiver.event_ids(), [event.as_str(); 2]);
}

#[tokio::test]
async fn a_keep_alive_connection_closed_by_the_receiver_loses_nothing() {
    let app = app_with_retry_schedule("100ms,100ms").await;
    for closes_while_idle in [true, false] {
        let receiver = Receiver::raw(move |mut socket| async move {
            socket.next_request().await;
            socket.write(OK).await;
            if !closes_while_idle {
                socket.next_request().await;
            }
        })
        .await;
        let org = app.org().await;
        org.webhook(&receiver.url()).await;

        for _ in 0..3 {
            org.wait_for_status(&org.publish(json!({})).await, "succeeded").await;
        }

        assert!(receiver.connections() >= 3);
    }
}
