//! The one word for how a webhook is doing.

use cablegram_dev_e2e::*;

use crate::{app_with_retry_schedule, now};

/// Has the receiver answer each of `statuses` in turn, and returns the webhook.
async fn answer(org: &Org, webhook: &Webhook, receiver: &Receiver, statuses: &[u16]) -> Value {
    for status in statuses {
        receiver.set_reply(*status);
        org.wait_for_attempts(&org.publish(json!({})).await, 1).await;
    }
    webhook.read().await
}

#[tokio::test]
async fn a_webhook_that_only_gets_401_is_failing_at_once_while_its_state_is_healthy() {
    let app = app_with_retry_schedule("1h").await;
    let (org, receiver, started) = (app.org().await, Receiver::ok().await, now());
    let webhook = org.webhook(&receiver.url()).await;
    assert_eq!(webhook.read().await["health"], "unused");

    let failing = answer(&org, &webhook, &receiver, &[401]).await;

    assert_eq!((&failing["health"], &failing["state"]), (&json!("failing"), &json!("healthy")));
    assert!(text(&failing["health_reason"]).ends_with("Last error: HTTP 401 Unauthorized."));
    assert!((started..=now()).contains(&failing["health_since"].as_u64().unwrap()));

    let a_day_earlier =
        "UPDATE webhook_counters SET failing_since = failing_since - interval '1 day'";
    app.env.sql().await.batch_execute(a_day_earlier).await.unwrap();
    assert!(webhook.read().await["health_since"].as_u64().unwrap() < started);
}

#[tokio::test]
async fn health_follows_the_recent_results() {
    let app = app_with_retry_schedule("none").await;
    let (org, receiver) = (app.org().await, Receiver::ok().await);
    let webhook = org.webhook(&receiver.url()).await;
    for (statuses, health, reason) in [
        (&[200][..], "healthy", "succeeded"),
        (&[500], "degraded", "1 of its last 2 attempts failed. Last error: HTTP 500"),
        (&[500, 404], "failing", "HTTP 404"),
        (&[200; 4], "degraded", "3 of its last 8"),
        (&[200], "healthy", "succeeded"),
        (&[500, 200, 200, 200, 200, 200], "degraded", "4 of its last 15"),
    ] {
        let read = answer(&org, &webhook, &receiver, statuses).await;
        assert_eq!(read["health"], health, "after {statuses:?}");
        assert!(text(&read["health_reason"]).contains(reason), "{read}");
    }

    let sql = app.env.sql().await;
    let after = async |time: &str| {
        let columns = ["last_success_at", "last_failure_at", "results_until"];
        let earlier = columns.map(|name| format!("{name} = {name} - interval '{time}'")).join(", ");
        sql.batch_execute(&format!("UPDATE webhook_counters SET {earlier}")).await.unwrap();
        webhook.read().await["health"].clone()
    };
    assert_eq!(after("16 minutes").await, "healthy");
    assert_eq!(after("31 days").await, "unused");
    assert_eq!(answer(&org, &webhook, &receiver, &[500]).await["health"], "failing");
}

#[tokio::test]
async fn a_new_url_or_being_enabled_starts_afresh_and_cancellations_do_not_count() {
    let app = app_with_retry_schedule("1h").await;
    let (org, receiver) = (app.org().await, Receiver::ok().await);
    let webhook = org.webhook(&receiver.url()).await;
    answer(&org, &webhook, &receiver, &[500]).await;
    assert_eq!(webhook.update(json!({"description": "Billing"})).await["health"], "failing");

    let disabled = webhook.update(json!({"enabled": false})).await;
    assert_eq!(disabled["health"], "disabled");
    assert_eq!(disabled["health_reason"], "It was switched off.");
    webhook.update(json!({"enabled": true})).await;
    assert_eq!(webhook.wait_for("delivery_count", 2).await["health"], "unused");

    assert_eq!(answer(&org, &webhook, &receiver, &[500]).await["health"], "failing");
    let moved = webhook.update(json!({"url": format!("{}/new", receiver.url())})).await;
    assert_eq!(moved["health"], "unused");
    assert_eq!(answer(&org, &webhook, &receiver, &[200]).await["health"], "healthy");
}

#[tokio::test]
async fn the_list_filters_by_health() {
    let app = app_with_retry_schedule("none").await;
    let (org, good, bad) = (app.org().await, Receiver::ok().await, Receiver::always(401).await);
    let (healthy, failing) = (org.webhook(&good.url()).await, org.webhook(&bad.url()).await);
    org.publish(json!({})).await;
    let unused = org.webhook(&good.url()).await;
    healthy.wait_for("health", "healthy").await;
    failing.wait_for("health", "failing").await;

    for (filter, expected) in [
        ("failing", vec![&failing.id]),
        ("Healthy,%20unused", vec![&unused.id, &healthy.id]),
        ("degraded&health=disabled", vec![]),
    ] {
        let list = org.get(&format!("/v1/webhooks?health={filter}")).await;
        let ids = Vec::from_iter(
            list.json()["data"].as_array().unwrap().iter().map(|it| it["id"].clone()),
        );
        assert_eq!(json!(ids), json!(expected), "{filter}");
        assert_eq!(list.header("cablegram-warning"), None);
    }
    let refusal = org.get("/v1/webhooks?health=broken").await;
    assert!(refusal.status == 422 && refusal.text().contains("degraded, failing"));
}

#[tokio::test]
async fn the_successes_that_the_last_release_recorded_still_count() {
    let app = app_with_retry_schedule("none").await;
    let (org, receiver) = (app.org().await, Receiver::ok().await);
    let webhook = org.webhook(&receiver.url()).await;
    answer(&org, &webhook, &receiver, &[200]).await;
    let as_released = "UPDATE webhook_counters SET recent_results = NULL, results_until = NULL";
    app.env.sql().await.batch_execute(as_released).await.unwrap();

    assert_eq!(answer(&org, &webhook, &receiver, &[500]).await["health"], "degraded");
}

#[tokio::test]
async fn each_spell_of_trouble_dates_from_its_own_first_failure() {
    let app = app_with_retry_schedule("none").await;
    let (org, receiver, started) = (app.org().await, Receiver::ok().await, now());
    let (webhook, sql) = (org.webhook(&receiver.url()).await, app.env.sql().await);
    let is_recent_after = async |statuses: &[u16], health: &str| {
        let age = "UPDATE webhook_counters SET failing_since = NULL, failing_until = NULL,
                   troubled_since = troubled_since - interval '1 hour',
                   failures_since = failures_since - interval '1 hour'";
        sql.batch_execute(age).await.unwrap();
        let read = answer(&org, &webhook, &receiver, statuses).await;
        assert_eq!(read["health"], health);
        read["health_since"].as_u64().unwrap() >= started
    };
    answer(&org, &webhook, &receiver, &[200, 500, 200, 200, 200, 200, 200]).await;

    assert!(is_recent_after(&[500], "degraded").await);
    assert!(is_recent_after(&[200, 500, 500, 500], "failing").await);
    assert!(!is_recent_after(&[500], "failing").await);
}

#[tokio::test]
async fn a_failure_of_the_old_url_does_not_count_against_the_new_one() {
    let app = app_with_retry_schedule("none").await;
    let org = app.org().await;
    let webhook = org.webhook_with(json!({"url": Receiver::ok().await.url()})).await;
    // As if the URL changed while the next attempt was in flight.
    let change = "UPDATE webhook_counters SET results_since = now() + interval '1 hour'";
    app.env.sql().await.batch_execute(change).await.unwrap();

    org.wait_for_attempts(&org.publish(json!({})).await, 1).await;

    assert_eq!(webhook.read().await["health"], "unused");
}
