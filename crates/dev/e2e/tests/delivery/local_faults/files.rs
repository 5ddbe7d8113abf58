//! A dispatcher with fewer files than it has webhooks to connect to.

use std::time::Duration;

use cablegram_dev_e2e::*;
use futures_util::StreamExt;

use crate::checks::*;

const FILE_LIMIT: usize = 256;
const WEBHOOKS_PER_ORG: usize = 100;
const EVENTS: usize = 3;

async fn app_with_few_files() -> App {
    let mut app = without_retries().dispatchers(0).start().await;
    app.env.limit_open_files(FILE_LIMIT);
    app.add_dispatcher().await;
    app.env.dns.set_addresses(HOST, &["127.0.0.1"]);
    app
}

async fn assert_every_webhook_is_served(app: &mut App, receiver: &Receiver, count: usize) {
    let mut orgs = Vec::new();
    for first in (0..count).step_by(WEBHOOKS_PER_ORG) {
        let org = app.org().await;
        // Webhooks on one host would share their idle connections.
        let webhooks = futures_util::stream::iter(first..first + WEBHOOKS_PER_ORG).map(async |n| {
            let host = format!("w{n}.{HOST}");
            app.env.dns.set_addresses(&host, &["127.0.0.1"]);
            org.webhook(&receiver.url_as(&host)).await
        });
        webhooks.buffer_unordered(4).count().await;
        orgs.push(org);
    }
    receiver.set_reply(Reply::ok().after(Duration::from_millis(100)));

    for org in &orgs {
        org.publish_many(EVENTS).await;
    }

    let sql = app.env.sql().await;
    let failures = "SELECT error, count(*) FROM attempts WHERE error IS NOT NULL GROUP BY error";
    until("every attempt to be recorded", async || {
        let total: i64 = sql.query_one("SELECT count(*) FROM attempts", &[]).await.unwrap().get(0);
        let failures = sql.query(failures, &[]).await.unwrap();
        let failures: Vec<(String, i64)> = failures.iter().map(|r| (r.get(0), r.get(1))).collect();
        assert_eq!(failures, []);
        total as usize == count * EVENTS
    })
    .await;
    assert_eq!(receiver.count(), count * EVENTS);
    let dispatcher = &mut app.dispatchers[0];
    let limit = dispatcher.metric(&["cablegram_receiver_connection_limit"]).await;
    let open = dispatcher.metric(&["cablegram_receiver_connections"]).await;
    assert!(limit > 0.0 && open <= limit && limit < FILE_LIMIT as f64, "{open} of {limit}");
}

#[tokio::test]
async fn idle_connections_give_way_to_other_webhooks() {
    let mut app = app_with_few_files().await;
    let receiver = Receiver::ok().await;

    assert_every_webhook_is_served(&mut app, &receiver, 600).await;
}

#[tokio::test]
async fn http2_connections_and_look_ups_keep_within_the_limit_too() {
    let mut app = app_with_few_files().await;
    let receiver = Receiver::https(&app.env.ca.issue(&format!("*.{HOST}"))).await;

    assert_every_webhook_is_served(&mut app, &receiver, 300).await;
}

#[cfg(target_os = "linux")]
#[tokio::test]
async fn running_out_of_files_all_the_same_spends_no_attempt() {
    let mut app = app_with_few_files().await;
    let receiver = Receiver::always(Reply::ok().header("Connection", "close")).await;
    let pid = app.dispatchers[0].pid().to_string();
    let set_soft_limit = async |limit: usize| {
        let mut prlimit = tokio::process::Command::new("prlimit");
        run(prlimit.args(["--pid", &pid, &format!("--nofile={limit}:")])).await.success();
    };
    // It keeps its connection, since the dispatcher will be unable to accept another.
    let scraper = reqwest::Client::builder().no_proxy().tls_certs_only([]).build().unwrap();
    let metrics = format!("http://{}/metrics", app.dispatchers[0].address("ops").await);
    let socket_faults = async || {
        let page = scraper.get(&metrics).send().await.unwrap().text().await.unwrap();
        page.lines().find(|line| line.contains(r#"cause="sockets""#)).map(str::to_owned)
    };

    for url in [receiver.url(), receiver.url_as(HOST)] {
        let org = app.org().await;
        let webhook = org.webhook(&url).await;
        assert_succeeded(&next_attempt(&org).await);
        let before = socket_faults().await;
        set_soft_limit(3).await;

        let event = org.publish(json!({})).await;
        until("a fault with the cause sockets", async || {
            assert_eq!(org.delivery(&event).await["attempts"], json!([]));
            socket_faults().await != before
        })
        .await;
        super::assert_not_blamed(&webhook).await;
        set_soft_limit(FILE_LIMIT).await;

        super::assert_delivered_by_its_first_attempt(&org, &event).await;
    }
}
