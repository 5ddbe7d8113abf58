//! Look-ups that partly fail: for one address family, or at one of two name servers.

use std::time::Duration;

use cablegram_dev_e2e::*;

use crate::checks::*;
use crate::{attempt_field, long_schedule};

/// Longer than a test waits.
const LONG_TTL: u32 = 3600;

#[tokio::test]
async fn an_answer_that_lacks_ipv4_is_not_kept_for_its_ttl() {
    let app = without_retries().set("RETRY_SCHEDULE", long_schedule("500ms")).start().await;
    let (org, dns) = (app.org().await, &app.env.dns);
    let receiver = Receiver::ok().await;
    dns.set_ttl(LONG_TTL);
    dns.set_addresses(HOST, &["127.0.0.1", "::1"]);
    org.webhook(&receiver.url_as(HOST)).await;

    dns.fail_ipv4(HOST, usize::MAX);
    let event = org.publish(json!({})).await;
    org.wait_for_attempts(&event, 1).await;
    dns.fail_ipv4(HOST, 0);

    let delivery = org.wait_for_status(&event, "succeeded").await;
    assert_eq!(attempt_field(&delivery, "error_kind")[0], "connect");
}

#[tokio::test]
async fn a_single_servfail_fails_no_attempt() {
    let app = without_retries().start().await;
    let (org, dns) = (app.org().await, &app.env.dns);
    let receiver = Receiver::ok().await;
    dns.set_ttl(LONG_TTL);
    dns.set_addresses(HOST, &["127.0.0.1", "::1"]);
    org.webhook(&receiver.url_as(HOST)).await;

    dns.fail_ipv4(HOST, 1);

    assert_succeeded(&next_attempt(&org).await);
}

#[tokio::test]
async fn a_broken_name_server_gives_way_to_a_slower_one() {
    let mut app = without_retries().dispatchers(0).start().await;
    let (receiver, broken) = (Receiver::ok().await, NameServer::start().await);
    app.env.dns.set_addresses(HOST, &["127.0.0.1"]);
    app.env.dns.set_delay(Duration::from_millis(50));
    app.env.set("NAMESERVERS", format!("{},{}", broken.address(), app.env.dns.address()));

    for outage in [DnsOutage::Refusing, DnsOutage::Failing, DnsOutage::Silent] {
        broken.set_outage(Some(outage));
        let queries = broken.queried_names().len();
        // A dispatcher remembers which server works.
        let mut dispatcher = app.env.start(Program::Dispatcher).await;

        assert_succeeded(&first_attempt(&app, &receiver.url_as(HOST)).await);

        assert!(broken.queried_names().len() > queries);
        dispatcher.terminate().await;
    }
}
