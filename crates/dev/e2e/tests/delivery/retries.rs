//! Failed attempts: how each is recorded, and when the next one comes.

use std::time::{Duration, SystemTime};

use cablegram_dev_e2e::*;

use crate::{app_with_retry_schedule, attempt_field, now};

const HOUR: u64 = 3600;

#[tokio::test]
async fn a_failing_delivery_follows_the_schedule_to_its_end() {
    let app = app_with_retry_schedule("200ms,600ms,1s").await;
    let org = app.org().await;
    let receiver = Receiver::always(Reply::status(500).body("broken")).await;
    let webhook = org.webhook(&receiver.url()).await;

    let event = org.publish(json!({})).await;

    let delivery = org.wait_for_status(&event, "exhausted").await;
    assert_eq!(attempt_field(&delivery, "attempt_number"), [1, 2, 3, 4]);
    assert_eq!(attempt_field(&delivery, "status"), ["delivered"; 4]);
    assert_eq!(attempt_field(&delivery, "succeeded"), [false; 4]);
    assert_eq!(delivery["next_attempt_at"], Value::Null);
    let requests = receiver.requests();
    assert_eq!(requests.len(), 4);
    for (pair, wait) in requests.windows(2).zip([200, 600, 1000]) {
        assert!(pair[1].at - pair[0].at >= Duration::from_millis(wait));
    }
    let health = webhook.read().await;
    assert_eq!(health["delivery_count"], 4);
    assert_eq!(health["delivery_success_rate"], 1.0);
    assert_eq!(health["success_rate"], 0.0);
}

#[tokio::test]
async fn a_receiver_that_never_responds_is_a_timeout() {
    let app =
        App::builder().set("ATTEMPT_TIMEOUT", "500ms").set("RETRY_SCHEDULE", "1h").start().await;
    let org = app.org().await;
    let receiver = Receiver::always(Reply::ok().held()).await;
    let webhook = org.webhook(&receiver.url()).await;

    let delivery = org.wait_for_status(&org.publish(json!({})).await, "retrying").await;

    assert_eq!(attempt_field(&delivery, "status"), ["timeout"]);
    assert_eq!(attempt_field(&delivery, "error_kind"), ["timeout"]);
    assert_eq!(attempt_field(&delivery, "response_status"), [Value::Null]);
    let health = webhook.read().await;
    assert_eq!(health["last_delivery_status"], "timeout");
    assert_eq!(health["delivery_success_rate"], 0.0);
}

#[tokio::test]
async fn a_refused_connection_is_an_error_that_keeps_the_url_out_of_the_log() {
    let app = app_with_retry_schedule("1h").await;
    let org = app.org().await;
    org.webhook(&format!("http://127.0.0.1:{}/hook?token=hush", free_port().unwrap())).await;

    let delivery = org.wait_for_status(&org.publish(json!({})).await, "retrying").await;

    assert_eq!(attempt_field(&delivery, "status"), ["error"]);
    assert_eq!(attempt_field(&delivery, "error_kind"), ["connect"]);
    let error = delivery["attempts"][0]["error"].as_str().unwrap().to_lowercase();
    assert!(error.contains("refused"), "{error}");
    assert!(!app.dispatchers[0].log().contains("hush"));
}

#[tokio::test]
async fn retry_after_is_honoured_up_to_a_day_and_ignored_if_invalid() {
    let app = app_with_retry_schedule("10m").await;
    let start = now();
    let in_three_hours = httpdate::fmt_http_date(SystemTime::now() + Duration::from_secs(3 * HOUR));
    let cases = [
        (429, "7200", 2 * HOUR),
        (503, "7200", 2 * HOUR),
        (503, &in_three_hours, 3 * HOUR),
        (429, "999999999", 24 * HOUR),
        (429, "soon", 600),
        (503, "-5", 600),
    ];

    for (status, retry_after, wait) in cases {
        let org = app.org().await;
        let receiver =
            Receiver::always(Reply::status(status).header("Retry-After", retry_after)).await;
        org.webhook(&receiver.url()).await;

        let delivery = org.wait_for_status(&org.publish(json!({})).await, "retrying").await;

        let due = delivery["next_attempt_at"].as_u64().unwrap();
        let latest = now() + wait + wait / 10 + 1;
        assert!((start + wait..=latest).contains(&due), "{retry_after}: due in {}", due - start);
    }
}

#[tokio::test]
async fn a_retry_is_sent_once_retry_after_has_passed() {
    let app = app_with_retry_schedule("100ms").await;
    let org = app.org().await;
    let receiver =
        Receiver::sequence([Reply::status(429).header("Retry-After", 2), Reply::ok()]).await;
    org.webhook(&receiver.url()).await;

    org.wait_for_status(&org.publish(json!({})).await, "succeeded").await;

    let requests = receiver.requests();
    assert!(requests[1].at - requests[0].at >= Duration::from_secs(2));
}
