//! HTTP/1.1 connections that the receiver closes just as they are used again.

use std::sync::Arc;
use std::time::{Duration, Instant};

use cablegram_dev_e2e::*;
use tokio::io::AsyncWriteExt;
use tokio::sync::Notify;

use crate::attempt_field;
use crate::checks::*;

const OK: &str = "HTTP/1.1 200 OK\r\nContent-Length: 0\r\n\r\n";

/// The first request gets a 500, and its retry is due just when the receiver's idle timeout ends.
/// The receiver always wins that race: it closes on a request that comes too late.
async fn assert_the_retry_avoids_the_idle_connection(seconds: u64, header: &'static str) {
    let app = without_retries().set("RETRY_SCHEDULE", format!("{seconds}s,1h")).start().await;
    let org = app.org().await;
    let receiver = Receiver::raw(move |mut socket| async move {
        let mut idle_since = None::<Instant>;
        while let Some(request) = socket.next_request().await {
            if idle_since.is_some_and(|since| since.elapsed() >= Duration::from_secs(seconds)) {
                return;
            }
            idle_since = Some(Instant::now());
            let status = if request.index == 0 { 500 } else { 200 };
            socket.write(format!("HTTP/1.1 {status} \r\n{header}Content-Length: 0\r\n\r\n")).await;
        }
    })
    .await;
    org.webhook(&receiver.url()).await;

    let delivery = org.wait_for_attempts(&org.publish(json!({})).await, 2).await;

    assert_eq!(attempt_field(&delivery, "response_status"), [500, 200], "{delivery}");
}

#[tokio::test]
async fn an_idle_connection_is_retired_before_the_usual_five_seconds() {
    assert_the_retry_avoids_the_idle_connection(5, "").await;
}

#[tokio::test]
async fn an_idle_connection_is_retired_before_its_keep_alive_timeout() {
    tokio::join!(
        assert_the_retry_avoids_the_idle_connection(1, "Keep-Alive: timeout=1\r\n"),
        assert_the_retry_avoids_the_idle_connection(2, "keep-alive: max=100, Timeout=2\r\n"),
    );
}

/// A lane's state is stored a little after it changes. Once a later change shows, this one would.
async fn wait_for_lane_reports(app: &App) {
    let (org, overloaded) = (app.org().await, Receiver::always(503).await);
    let webhook = org.webhook(&overloaded.url()).await;
    org.publish(json!({})).await;
    webhook.wait_for("state", "throttled").await;
}

#[tokio::test]
async fn a_reused_connection_that_closes_unanswered_fails_the_attempt_but_does_not_throttle() {
    let app = without_retries().start().await;
    let org = app.org().await;
    let receiver = Receiver::raw(|mut socket| async move {
        socket.next_request().await;
        socket.write(OK).await;
        socket.next_request().await;
    })
    .await;
    let webhook = org.webhook(&receiver.url()).await;

    let mut events = 0;
    // On a busy machine the connection may be retired before its second use.
    let failed = eventually("a connection to be used again", async || {
        events += 1;
        Some(next_attempt(&org).await).filter(|attempt| attempt["succeeded"] == false)
    })
    .await;

    assert_eq!(receiver.count(), events);
    wait_for_lane_reports(&app).await;
    assert_eq!(webhook.read().await["state"], "healthy");
    assert_error_says(&failed, "closed");
}

#[tokio::test]
async fn a_connection_that_the_receiver_has_closed_fails_no_attempt() {
    let app = without_retries().start().await;
    let org = app.org().await;
    let receiver = Receiver::raw(|mut socket| async move {
        socket.next_request().await;
        socket.write(OK).await;
        let _ = socket.stream.shutdown().await;
        socket.next_request().await;
    })
    .await;
    org.webhook(&receiver.url()).await;

    for _ in 0..10 {
        assert_succeeded(&next_attempt(&org).await);
    }

    assert_eq!((receiver.count(), receiver.connections()), (10, 10));
}

#[tokio::test]
async fn what_arrives_on_an_idle_connection_is_no_response_to_the_next_request() {
    let app = without_retries().start().await;
    let org = app.org().await;
    let idle = Arc::new(Notify::new());
    let is_idle = idle.clone();
    let receiver = Receiver::raw(move |mut socket| {
        let is_idle = is_idle.clone();
        async move {
            socket.next_request().await;
            socket.write(OK).await;
            is_idle.notified().await;
            socket.write("HTTP/1.1 408 Request Timeout\r\nConnection: close\r\n\r\n").await;
        }
    })
    .await;
    org.webhook(&receiver.url()).await;
    assert_succeeded(&next_attempt(&org).await);

    idle.notify_one();
    until("the receiver to close", async || receiver.open_connections() == 0).await;

    assert_succeeded(&next_attempt(&org).await);
}
