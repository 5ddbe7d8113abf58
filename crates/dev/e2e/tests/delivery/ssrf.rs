//! The SSRF check before each attempt. Here 127.0.0.1 is allowed, and the rest of loopback forbidden.

use cablegram_dev_e2e::*;

use crate::{app_with_retry_schedule, attempt_field, long_schedule};

const HOST: &str = "hooks.example.test";

#[tokio::test]
async fn a_name_rebound_to_a_forbidden_address_is_blocked() {
    let app = app_with_retry_schedule("100ms").await;
    let org = app.org().await;
    let receiver = Receiver::ok().await;
    let forbidden = Receiver::on(&format!("127.0.0.2:{}", receiver.address().port())).await;
    app.env.dns.set_addresses(HOST, &["127.0.0.1"]);
    org.webhook(&receiver.url_as(HOST)).await;
    // This leaves a pooled connection, which must not let the next ones skip the check.
    org.wait_for_status(&org.publish(json!({})).await, "succeeded").await;

    let rebindings: [&[&str]; 4] =
        [&["127.0.0.2"], &["127.0.0.1", "127.0.0.2"], &["127.0.0.1", "::1"], &["::ffff:127.0.0.2"]];
    for addresses in rebindings {
        app.env.dns.set_addresses(HOST, addresses);

        let delivery = org.wait_for_status(&org.publish(json!({})).await, "blocked").await;

        assert_eq!(attempt_field(&delivery, "status"), ["error"]);
        assert_eq!(attempt_field(&delivery, "error_kind"), ["blocked"]);
    }
    assert_eq!((receiver.count(), forbidden.connections()), (1, 0));
}

#[tokio::test]
async fn an_address_that_is_no_longer_allowed_is_blocked_without_a_lookup() {
    let mut app = App::builder().set("ALLOWED_SUBNETS", "127.0.0.0/8").dispatchers(0).start().await;
    let org = app.org().await;
    let forbidden = Receiver::on("127.0.0.2:0").await;
    let webhook = org.webhook(&forbidden.url()).await;
    app.env.set("ALLOWED_SUBNETS", "127.0.0.1/32");
    app.add_dispatcher().await;

    org.wait_for_status(&org.publish(json!({})).await, "blocked").await;
    org.wait_for_status(&webhook.test(json!({})).await, "blocked").await;

    assert_eq!(forbidden.connections(), 0);
    assert_eq!(app.env.dns.queried_names(), [""; 0]);
}

#[tokio::test]
async fn a_failed_lookup_is_retried() {
    let app = app_with_retry_schedule(&long_schedule("200ms")).await;
    let org = app.org().await;
    let receiver = Receiver::ok().await;
    app.env.dns.set_addresses(HOST, &["127.0.0.1"]);
    org.webhook(&receiver.url_as(HOST)).await;

    app.env.dns.fail(HOST);
    let event = org.publish(json!({})).await;
    org.wait_for_attempts(&event, 1).await;
    app.env.dns.set_addresses(HOST, &["127.0.0.1"]);

    let delivery = org.wait_for_status(&event, "succeeded").await;
    assert_eq!(attempt_field(&delivery, "status")[0], "error");
    assert_eq!(attempt_field(&delivery, "error_kind")[0], "dns");
    assert!(app.env.dns.queried_names().iter().all(|name| name == HOST));
}

#[tokio::test]
async fn an_unresponsive_name_server_counts_against_the_attempt_timeout() {
    let app =
        App::builder().set("ATTEMPT_TIMEOUT", "500ms").set("RETRY_SCHEDULE", "1h").start().await;
    let org = app.org().await;
    let receiver = Receiver::ok().await;
    app.env.dns.set_addresses(HOST, &["127.0.0.1"]);
    org.webhook(&receiver.url_as(HOST)).await;

    app.env.dns.ignore(HOST);
    let delivery = org.wait_for_status(&org.publish(json!({})).await, "retrying").await;

    assert_eq!(attempt_field(&delivery, "status"), ["timeout"]);
}
