//! Receivers that answer or close before they have read a large event.

use cablegram_dev_e2e::*;

use crate::checks::*;

/// Closing with the body unread resets the connection.
async fn answer_early(mut socket: RawSocket, response: &str) -> RawSocket {
    socket.next_head().await;
    socket.write(response).await;
    socket
}

/// A plain receiver and one with TLS, which close after `response`. Encrypting slows the upload
/// down, so that the reset interrupts it.
async fn closing_after(response: &'static str, app: &App) -> [Receiver; 2] {
    let serve = move |socket| async move { drop(answer_early(socket, response).await) };
    [Receiver::raw(serve).await, Receiver::raw_tls(&app.env.ca.issue("127.0.0.1"), serve).await]
}

/// The attempts of one large event to `count` webhooks.
async fn large_attempts(app: &App, receiver: &Receiver, count: usize) -> Vec<Value> {
    let org = app.org().await;
    for _ in 0..count {
        org.webhook(&receiver.url()).await;
    }
    let event = org.publish(large_data()).await;
    eventually("an attempt of each delivery", async || {
        let event = org.event(&event).await;
        let deliveries = event["deliveries"].as_array().unwrap();
        deliveries.iter().map(|delivery| delivery["attempts"].get(0).cloned()).collect()
    })
    .await
}

#[tokio::test]
async fn an_early_answer_is_read_or_else_the_error_names_the_size() {
    let app = without_retries().start().await;
    let responses = [
        (413, "HTTP/1.1 413 Content Too Large\r\nContent-Length: 0\r\n\r\n"),
        (200, "HTTP/1.1 200 OK\r\nContent-Length: 0\r\n\r\n"),
    ];
    for (status, response) in responses {
        for receiver in closing_after(response, &app).await {
            let attempts = large_attempts(&app, &receiver, 19).await;

            let lost: Vec<_> = attempts.iter().filter(|a| a["response_status"] != status).collect();
            for attempt in &lost {
                assert_error_says(attempt, "size");
            }
            assert!(lost.len() < attempts.len(), "the status was never read");
            assert_eq!(receiver.connections(), attempts.len());
        }
    }
}

#[tokio::test]
async fn an_early_answer_is_read_though_the_upload_never_ends() {
    let app = without_retries().set("ATTEMPT_TIMEOUT", "5m").start().await;
    let org = app.org().await;
    let response = "HTTP/1.1 413 Too Large\r\nContent-Length: 7\r\n\r\ntoo big";
    let receiver = Receiver::raw(move |socket| async move {
        let _open = answer_early(socket, response).await;
        std::future::pending().await
    })
    .await;
    org.webhook(&receiver.url()).await;

    let delivery = org.wait_for_attempts(&org.publish(large_data()).await, 1).await;

    assert_eq!(delivery["attempts"][0]["response_status"], 413);
    assert_eq!(delivery["attempts"][0]["response_body"], "too big");
}

#[tokio::test]
async fn a_close_in_mid_upload_gets_advice_about_the_size() {
    let app = without_retries().start().await;
    for receiver in closing_after("", &app).await {
        for attempt in large_attempts(&app, &receiver, 5).await {
            assert_error_says(&attempt, "size");
        }

        assert_eq!(receiver.connections(), 5);
    }
}
