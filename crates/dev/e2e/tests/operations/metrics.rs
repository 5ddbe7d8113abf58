//! The Prometheus metrics.

use std::collections::BTreeSet;

use cablegram_dev_e2e::*;

use crate::wait_for_metric;

#[tokio::test]
async fn every_metric_that_a_file_names_is_in_a_real_scrape() {
    let mut app = App::start().await;
    let (org, receiver) = (app.org().await, Receiver::ok().await);
    let webhook = org.webhook(&receiver.url()).await;
    let event = org.publish(json!({})).await;
    org.wait_for_status(&event, "succeeded").await;
    webhook.read().await;
    for chore in ["backlog", "vacuum"] {
        wait_for_metric(&mut app.dispatchers[0], &["cablegram_chore_last_success", chore]).await;
    }

    let mut scrape = app.api.ops().await.get("/metrics").await.text();
    scrape += &app.dispatchers[0].ops().await.get("/metrics").await.text();
    let outbox = Outbox::new(&app).await;
    let mut relay = outbox.relay().await;
    wait_for_metric(&mut relay, &["cablegram_chore_last_success", "relay_backlog"]).await;
    scrape += &relay.ops().await.get("/metrics").await.text();
    let scraped = metric_names(&scrape);

    let files = [
        "deploy/grafana/dashboard.json",
        "deploy/prometheus/alerts.yaml",
        "k8s/overlays/production/scaling.yaml",
        "docs/operations.md",
        "docs/outbox.md",
    ];
    for file in files {
        let named = metric_names(&crate::read(file));
        assert!(!named.is_empty(), "{file}");
        assert_eq!(named.difference(&scraped).collect::<Vec<_>>(), [""; 0], "{file}");
    }
    for id in [&org.id, &webhook.id, &event] {
        assert!(!scrape.contains(&id[id.len() - 12..]), "a label holds {id}");
    }
}

#[tokio::test]
async fn events_and_attempts_are_counted() {
    let mut app = App::builder().set("RETRY_SCHEDULE", "10ms").start().await;
    let (org, receiver) = (app.org().await, Receiver::sequence([500, 200]).await);
    org.webhook(&receiver.url()).await;
    for event in org.publish_many(3).await {
        org.wait_for_status(&event, "succeeded").await;
    }

    assert_eq!(app.api.metric(&["cablegram_events_accepted_total"]).await, 3.0);
    assert_eq!(app.api.metric(&["_count{", "\"/v1/events/batch\"", "\"202\""]).await, 1.0);
    let dispatcher = &mut app.dispatchers[0];
    assert_eq!(dispatcher.metric(&["cablegram_attempts_total", "succeeded"]).await, 3.0);
    assert_eq!(dispatcher.metric(&["cablegram_attempts_total", "failed"]).await, 1.0);
    assert_eq!(dispatcher.metric(&["cablegram_delivery_lag_seconds_count"]).await, 4.0);
    wait_for_metric(dispatcher, &["cablegram_pool_connections"]).await;
    wait_for_metric(&mut app.api, &["cablegram_pool_connections"]).await;
}

#[tokio::test]
async fn backlog_gauges_rise_and_return_to_zero() {
    let mut app = App::builder().set("MAX_IN_FLIGHT", 4).set("ATTEMPT_TIMEOUT", "5m").start().await;
    let (org, receiver) = (app.org().await, Receiver::always(Reply::ok().held()).await);
    org.webhook(&receiver.url()).await;
    org.publish_many(50).await;

    let dispatcher = &mut app.dispatchers[0];
    let gauges = ["attempts_in_flight", "backlog_due", "backlog_sendable", "backlog_oldest_age"];
    for gauge in gauges {
        wait_for_metric(dispatcher, &[gauge]).await;
    }
    receiver.set_reply(200);
    receiver.release();
    for gauge in gauges {
        until(&format!("{gauge} to fall to 0"), async || dispatcher.metric(&[gauge]).await == 0.0)
            .await;
    }
}

/// The words that start with `cablegram_`.
fn metric_names(text: &str) -> BTreeSet<String> {
    let words = text.split(|letter: char| !letter.is_ascii_alphanumeric() && letter != '_');
    words.filter(|word| word.starts_with("cablegram_")).map(str::to_owned).collect()
}
