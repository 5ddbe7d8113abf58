//! What an attempt keeps about its connection and its response.

use std::time::Duration;

use cablegram_dev_e2e::*;

use crate::checks::*;

async fn portal_page(app: &App, org: &Org, path: &str) -> String {
    let link = org.post("/v1/portal-links", json!({})).await.expect(201);
    let redirect = Client::new(text(&link["url"])).get("").await;
    let cookie = redirect.header("set-cookie").unwrap().split(';').next().unwrap();
    let page = format!("{}{path}", redirect.header("location").unwrap());
    let page = app.anonymous().get(&page).header("cookie", cookie).await;
    assert_eq!(page.status, 200);
    page.text()
}

#[tokio::test]
async fn history_and_the_portal_show_where_a_redirect_pointed() {
    let app = without_retries().start().await;
    for (status, location) in [(308, "https://moved.example.test/v2"), (302, "/login/<script>")] {
        let org = app.org().await;
        let receiver = Receiver::always(Reply::status(status).header("Location", location)).await;
        let webhook = org.webhook(&receiver.url()).await;

        let event = org.publish(json!({})).await;
        let delivery = org.wait_for_attempts(&event, 1).await;

        let page = portal_page(&app, &org, &format!("/events/{event}")).await;
        let plain_part = location.split('<').next().unwrap();
        assert!(page.contains(plain_part), "the portal does not show {location}");
        assert!(!page.contains("/login/<script>"));
        assert_eq!(delivery["attempts"][0]["response_headers"]["location"], location);
        assert_eq!(webhook.attempts().await[0]["response_headers"]["location"], location);
    }
}

#[tokio::test]
async fn a_failure_keeps_the_helpful_headers_and_a_success_only_the_request_id() {
    let app = without_retries().start().await;
    let attempt_with_status = async |status| {
        let reply = Reply::status(status).header("X-Request-Id", "req-7").header("Retry-After", 9);
        let reply = reply.header("Content-Type", "text/plain").header("Set-Cookie", "session=1");
        first_attempt(&app, &Receiver::always(reply).await.url()).await
    };

    assert_eq!(
        attempt_with_status(503).await["response_headers"],
        json!({"x-request-id": "req-7", "retry-after": "9", "content-type": "text/plain"})
    );
    assert_eq!(
        attempt_with_status(200).await["response_headers"],
        json!({"x-request-id": "req-7"})
    );
}

#[tokio::test]
async fn a_long_or_undecodable_header_is_recorded_in_bounded_size() {
    let app = without_retries().start().await;
    let receiver = Receiver::raw(|mut socket| async move {
        socket.next_request().await;
        socket.write(format!("HTTP/1.1 301 \r\nLocation: /{}\r\n", "a".repeat(100_000))).await;
        socket.write(b"X-Request-Id: caf\xe9\r\nContent-Length: 0\r\n\r\n").await;
    })
    .await;

    let attempt = first_attempt(&app, &receiver.url()).await;

    assert!(text(&attempt["response_headers"]["location"]).starts_with("/aaa"));
    assert!(attempt.to_string().len() < 10_000);
}

#[tokio::test]
async fn an_attempt_keeps_its_address_version_and_the_time_of_each_step_taken() {
    let app = without_retries().start().await;
    app.env.dns.set_addresses(HOST, &["127.0.0.1"]);
    app.env.dns.set_delay(Duration::from_millis(100));
    let secure = Receiver::https(&app.env.ca.issue(HOST)).await;
    secure.set_reply(Reply::ok().after(Duration::from_millis(200)));
    let org = app.org().await;
    org.webhook(&secure.url_as(HOST)).await;
    let steps_taken = |attempt: &Value| {
        ["connect_ms", "tls_ms", "wait_ms"].map(|step| attempt["timings"][step].is_number())
    };

    let (new, reused) = (next_attempt(&org).await, next_attempt(&org).await);
    let plain = first_attempt(&app, &Receiver::on("[::1]:0").await.url()).await;
    let refused = first_attempt(&app, &format!("http://127.0.0.1:{}", free_port().unwrap())).await;

    for attempt in [&new, &reused] {
        assert_eq!(attempt["remote_address"], "127.0.0.1");
        assert_eq!(attempt["http_version"], "HTTP/2");
        assert!(attempt["timings"]["dns_ms"].as_f64() >= Some(99.0), "{attempt}");
        assert!(attempt["timings"]["wait_ms"].as_f64() >= Some(199.0), "{attempt}");
    }
    assert_eq!(steps_taken(&new), [true, true, true]);
    assert_eq!(steps_taken(&reused), [false, false, true]);
    assert_eq!(steps_taken(&plain), [true, false, true]);
    assert_eq!(plain["remote_address"], "::1");
    assert_eq!(plain["http_version"], "HTTP/1.1");
    assert_eq!(refused["http_version"], Value::Null);
    assert_eq!(refused["timings"]["wait_ms"], Value::Null);
}
