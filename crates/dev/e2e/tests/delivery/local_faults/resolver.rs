//! An outage of the dispatcher's own name servers.

use cablegram_dev_e2e::*;

use super::{
    assert_delivered_by_its_first_attempt, assert_not_blamed, publish_during_fault, quick_to_blame,
};
use crate::checks::{HOST, assert_error_says, next_attempt};

async fn assert_outage_spends_no_attempt(builder: AppBuilder, outage: DnsOutage, faults: u32) {
    let mut app = builder.start().await;
    let org = app.org().await;
    let receiver = Receiver::ok().await;
    app.env.dns.set_addresses(HOST, &["127.0.0.1"]);
    let webhook = org.webhook(&receiver.url_as(HOST)).await;

    app.env.dns.set_outage(Some(outage));
    let event = publish_during_fault(&mut app, &org, "resolver", faults).await;
    assert_not_blamed(&webhook).await;
    app.env.dns.set_outage(None);

    assert_delivered_by_its_first_attempt(&org, &event).await;
}

#[tokio::test]
async fn name_servers_that_fail_every_query_spend_no_attempt() {
    assert_outage_spends_no_attempt(quick_to_blame(), DnsOutage::Failing, 3).await;
}

#[tokio::test]
async fn name_servers_that_refuse_every_query_spend_no_attempt() {
    assert_outage_spends_no_attempt(quick_to_blame(), DnsOutage::Refusing, 3).await;
}

#[tokio::test]
async fn silent_name_servers_spend_no_attempt() {
    // The second attempt's time ends before its look-up does.
    let hurried = quick_to_blame().set("ATTEMPT_TIMEOUT", "2s");
    tokio::join!(
        assert_outage_spends_no_attempt(quick_to_blame(), DnsOutage::Silent, 1),
        assert_outage_spends_no_attempt(hurried, DnsOutage::Silent, 1),
    );
}

#[tokio::test]
async fn a_failure_of_one_domain_is_that_webhooks_own() {
    let mut app = App::builder().set("RETRY_SCHEDULE", "1h").start().await;
    let org = app.org().await;
    app.env.dns.set_addresses(HOST, &["127.0.0.1"]);
    org.webhook(&Receiver::ok().await.url_as(HOST)).await;

    for break_domain in [NameServer::fail, NameServer::refuse] {
        break_domain(&app.env.dns, HOST);
        let attempt = next_attempt(&org).await;

        assert_eq!(attempt["error_kind"], "dns");
        assert_error_says(&attempt, "DNS");
    }
    assert_eq!(app.dispatchers[0].metric(&["cablegram_local_faults_total"]).await, 0.0);
}

#[tokio::test]
async fn one_orgs_hanging_look_ups_leave_sockets_for_anothers() {
    let mut app = App::builder().dispatchers(0).start().await;
    app.env.limit_open_files(1024);
    app.add_dispatcher().await;
    let (noisy, quiet, receiver) = (app.org().await, app.org().await, Receiver::ok().await);
    app.env.dns.set_addresses(HOST, &["127.0.0.1"]);
    let webhook = quiet.webhook(&receiver.url_as(HOST)).await;
    for host in (0..100).map(|number| format!("silent-{number}.test")) {
        noisy.webhook(&format!("https://{host}/")).await;
        app.env.dns.ignore(&host);
    }

    noisy.publish(json!({})).await;
    let faults = ["cablegram_local_faults_total", "sockets"];
    until("the sockets to run out", async || app.dispatchers[0].metric(&faults).await > 0.0).await;

    // A test is not deferred, so a lack of sockets would fail it.
    let delivery = quiet.wait_for_attempts(&webhook.test(json!({})).await, 1).await;
    assert_eq!(delivery["attempts"][0]["error"], Value::Null);
}
