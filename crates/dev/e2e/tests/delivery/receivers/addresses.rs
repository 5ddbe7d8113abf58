//! Hosts with several addresses, some of them dead, and hosts that move.

use cablegram_dev_e2e::*;

use crate::checks::*;

#[tokio::test]
async fn the_first_attempt_passes_over_dead_addresses() {
    let app = without_retries().set("ATTEMPT_TIMEOUT", "10s").start().await;
    let port = free_port().unwrap();
    let _dead = BlackHole::on(&format!("127.0.0.2:{port}")).await;
    let _also_dead = BlackHole::on(&format!("127.0.0.3:{port}")).await;
    let ipv4 = Receiver::on(&format!("127.0.0.1:{port}")).await;
    let ipv6 = Receiver::on(&format!("[::1]:{port}")).await;
    // 127.0.0.4 refuses.
    let answers: [&[&str]; 3] = [
        &["127.0.0.2", "127.0.0.1"],
        &["127.0.0.2", "127.0.0.4", "127.0.0.3", "127.0.0.1"],
        &["127.0.0.2", "127.0.0.3", "::1"],
    ];

    for addresses in answers {
        app.env.dns.set_addresses(HOST, addresses);

        let attempt = first_attempt(&app, &ipv4.url_as(HOST)).await;

        assert_succeeded(&attempt);
        assert_eq!(attempt["remote_address"], *addresses.last().unwrap());
    }
    assert_eq!((ipv4.count(), ipv6.count()), (2, 1));
}

#[tokio::test]
async fn a_burst_over_tls_passes_over_a_dead_address() {
    let app = without_retries().set("ATTEMPT_TIMEOUT", "10s").start().await;
    app.env.dns.set_addresses(HOST, &["127.0.0.2", "127.0.0.1"]);
    for protocols in EACH_PROTOCOL {
        let receiver = Receiver::tls(&app.env.ca.issue(HOST), protocols).await;
        let _dead = BlackHole::on(&format!("127.0.0.2:{}", receiver.address().port())).await;
        let org = app.org().await;
        let webhook = org.webhook(&receiver.url_as(HOST)).await;

        let events = org.publish_many(50).await;

        assert_no_attempt_fails(&org, &webhook, events.len()).await;
        assert_each_arrived_once(&receiver.event_ids(), &events);
    }
}

#[tokio::test]
async fn with_no_live_address_the_error_says_that_no_connection_was_made() {
    let app = without_retries().set("ATTEMPT_TIMEOUT", "2s").start().await;
    let port = free_port().unwrap();
    let _dead = BlackHole::on(&format!("127.0.0.2:{port}")).await;
    let answers =
        [(["127.0.0.2", "127.0.0.3"], "timeout"), (["127.0.0.3", "127.0.0.4"], "connect")];

    for (addresses, kind) in answers {
        app.env.dns.set_addresses(HOST, &addresses);

        let attempt = first_attempt(&app, &format!("http://{HOST}:{port}/hook")).await;

        assert_error_says(&attempt, "no connection was made");
        assert_eq!(attempt["error_kind"], kind);
    }
}

#[tokio::test]
async fn the_address_that_last_worked_is_tried_first() {
    let app = without_retries().start().await;
    let org = app.org().await;
    let second = Receiver::always(Reply::ok().header("Connection", "close")).await;
    app.env.dns.set_addresses(HOST, &["127.0.0.2", "127.0.0.1"]);
    org.webhook(&second.url_as(HOST)).await;
    assert_succeeded(&next_attempt(&org).await);

    let first = Receiver::on(&format!("127.0.0.2:{}", second.address().port())).await;
    assert_succeeded(&next_attempt(&org).await);

    assert_eq!((first.count(), second.count()), (0, 2));
}

/// On one port of 127.0.0.1 and 127.0.0.2.
async fn old_and_new_host(identity: &Identity, protocols: &[&str]) -> (Receiver, Receiver) {
    let port = free_port().unwrap();
    let host = async |ip| {
        let address = &format!("{ip}:{port}");
        Receiver::https_with(Https { address, protocols, ..Https::new(identity) }).await
    };
    (host("127.0.0.1").await, host("127.0.0.2").await)
}

#[tokio::test]
async fn a_busy_webhook_follows_its_record_once_the_ttl_has_passed() {
    let app = without_retries().start().await;
    let (dns, identity) = (&app.env.dns, app.env.ca.issue(HOST));
    dns.set_ttl(1);
    for protocols in EACH_PROTOCOL {
        let (old, _new) = old_and_new_host(&identity, protocols).await;
        dns.set_addresses(HOST, &["127.0.0.1"]);
        let org = app.org().await;
        org.webhook(&old.url_as(HOST)).await;
        // The last round's answer may still be cached.
        until("the old host to answer", async || {
            next_attempt(&org).await;
            old.count() > 0
        })
        .await;

        old.set_reply(404);
        dns.set_addresses(HOST, &["127.0.0.2"]);
        let queries = dns.queried_names().len();
        until("the host to be looked up again", async || {
            next_attempt(&org).await;
            dns.queried_names().len() >= queries + 2
        })
        .await;

        for _ in 0..12 {
            assert_succeeded(&next_attempt(&org).await);
        }
        until("the old connection to close", async || old.open_connections() == 0).await;
    }
}

#[tokio::test]
async fn a_request_in_flight_finishes_at_an_address_that_has_left_the_answer() {
    let app = without_retries().start().await;
    let identity = app.env.ca.issue(HOST);
    for protocols in EACH_PROTOCOL {
        let (old, new) = old_and_new_host(&identity, protocols).await;
        old.set_reply(Reply::ok().held());
        app.env.dns.set_addresses(HOST, &["127.0.0.1"]);
        let org = app.org().await;
        let webhook = org.webhook(&old.url_as(HOST)).await;
        old.wait_for_event(&org.publish(json!({})).await).await;

        app.env.dns.set_addresses(HOST, &["127.0.0.2"]);
        org.publish(json!({})).await;
        until("the second request", async || old.count() + new.count() == 2).await;
        old.release();

        assert_no_attempt_fails(&org, &webhook, 2).await;
        assert_eq!((old.count(), new.count()), (1, 1));
    }
}

#[tokio::test]
async fn a_connection_is_kept_while_its_address_stays_in_the_answer() {
    let app = without_retries().start().await;
    let org = app.org().await;
    let receiver = Receiver::https(&app.env.ca.issue(HOST)).await;
    app.env.dns.set_addresses(HOST, &["127.0.0.1"]);
    org.webhook(&receiver.url_as(HOST)).await;

    for addresses in [["127.0.0.1", "127.0.0.2"], ["127.0.0.2", "127.0.0.1"], ["::1", "127.0.0.1"]]
    {
        app.env.dns.set_addresses(HOST, &addresses);
        assert_succeeded(&next_attempt(&org).await);
    }

    assert_eq!(receiver.connections(), 1);
}
