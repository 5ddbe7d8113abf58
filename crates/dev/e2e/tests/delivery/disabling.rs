//! Webhooks that are disabled or archived, by their org or by failing.

use cablegram_dev_e2e::*;

use crate::{app_with_retry_schedule, attempt_field, long_schedule};

#[tokio::test]
async fn a_410_disables_the_webhook_and_cancels_its_retries() {
    let app = app_with_retry_schedule("1h").await;
    let org = app.org().await;
    let receiver = Receiver::sequence([500, 410, 200]).await;
    let webhook = org.webhook(&receiver.url()).await;
    let waiting = org.publish(json!({})).await;
    org.wait_for_status(&waiting, "retrying").await;

    org.wait_for_status(&org.publish(json!({})).await, "failed").await;

    assert_eq!(webhook.wait_for("enabled", false).await["disabled_reason"], "gone");
    let cancelled = org.wait_for_status(&waiting, "cancelled").await;
    assert_eq!(attempt_field(&cancelled, "status"), ["delivered", "skipped"]);
    let unsent = org.publish(json!({})).await;
    assert_eq!(org.event(&unsent).await["deliveries"], json!([]));

    assert_eq!(webhook.update(json!({"enabled": true})).await["disabled_reason"], Value::Null);
    org.wait_for_status(&org.publish(json!({})).await, "succeeded").await;
    assert_eq!(receiver.count(), 3);
}

#[tokio::test]
async fn only_sustained_failures_disable_a_webhook() {
    let builder = App::builder().set("DISABLE_AFTER", "3s");
    let app = builder.set("RETRY_SCHEDULE", long_schedule("200ms")).start().await;
    let (org, recovering_org) = (app.org().await, app.org().await);
    let (failing, recovering) = (Receiver::always(500).await, Receiver::sequence([500, 200]).await);
    let webhook = org.webhook(&failing.url()).await;
    let recovered = recovering_org.webhook(&recovering.url()).await;
    recovering_org.wait_for_status(&recovering_org.publish(json!({})).await, "succeeded").await;

    let event = org.publish(json!({})).await;

    assert_eq!(webhook.wait_for("enabled", false).await["disabled_reason"], "failing");
    assert!(failing.requests()[0].at.elapsed().as_secs_f64() > 2.5);
    org.wait_for_status(&event, "cancelled").await;
    assert_eq!(recovered.read().await["enabled"], true);
}

#[tokio::test]
async fn archiving_with_retries_open_skips_them_and_sends_nothing_more() {
    let mut app = app_with_retry_schedule(&long_schedule("200ms")).await;
    let org = app.org().await;
    let receiver = Receiver::always(500).await;
    let webhook = org.webhook(&receiver.url()).await;
    let events = org.publish_many(30).await;
    receiver.wait_for(60).await;

    webhook.archive().await;

    for event in &events {
        let delivery = org.wait_for_status(event, "cancelled").await;
        assert_eq!(attempt_field(&delivery, "status").last().unwrap(), "skipped");
    }
    assert!(app.dispatchers[0].terminate().await.success());
    let attempts = webhook.attempts().await;
    let count =
        |status: &str| attempts.iter().filter(|attempt| attempt["status"] == status).count();
    assert_eq!((count("skipped"), count("delivered")), (30, receiver.count()));
    assert!(app.dispatchers[0].log_lines().iter().all(|line| line["level"] != "ERROR"));
}

#[tokio::test]
async fn re_enabling_does_not_resume_cancelled_deliveries() {
    let mut app = App::builder().dispatchers(0).start().await;
    let org = app.org().await;
    let receiver = Receiver::ok().await;
    let webhook = org.webhook(&receiver.url()).await;
    let before = org.publish(json!({})).await;

    assert_eq!(webhook.update(json!({"enabled": false})).await["disabled_reason"], "manual");
    webhook.update(json!({"enabled": true})).await;
    let after = org.publish(json!({})).await;
    app.add_dispatcher().await;

    assert_eq!(
        attempt_field(&org.wait_for_status(&before, "cancelled").await, "status"),
        ["skipped"]
    );
    org.wait_for_status(&after, "succeeded").await;
    assert_eq!(receiver.event_ids(), [after]);
}

#[tokio::test]
async fn a_410_from_a_webhooks_previous_url_does_not_disable_it() {
    let app = App::builder().set("ATTEMPT_TIMEOUT", "5m").start().await;
    let org = app.org().await;
    let (retired, current) =
        (Receiver::always(Reply::status(410).held()).await, Receiver::ok().await);
    let webhook = org.webhook(&retired.url()).await;
    let event = org.publish(json!({})).await;
    retired.wait_for(1).await;

    webhook.update(json!({"url": current.url()})).await;
    retired.release();

    org.wait_for_status(&event, "failed").await;
    assert_eq!(webhook.read().await["enabled"], true);
}

#[tokio::test]
async fn a_publish_that_commits_just_after_archiving_is_cancelled_too() {
    let app = App::builder().set("DATABASE_TIMEOUT", "5m").start().await;
    let (org, sql) = (app.org().await, app.env.sql().await);
    let webhook = org.webhook_with(json!({"pull": true})).await;
    let earlier = org.publish(json!({})).await;
    let lock = crate::overload::block_publishing(&app).await;

    let (late, ()) = tokio::join!(org.publish(json!({})), async {
        crate::overload::wait_for_blocked_publish(&app).await;
        webhook.archive().await;
        org.wait_for_status(&earlier, "cancelled").await;
        let archived_earlier =
            "SELECT FROM webhooks WHERE updated_at < now() - interval '2 seconds'";
        until("housekeeping to have run again", async || {
            !sql.query(archived_earlier, &[]).await.unwrap().is_empty()
        })
        .await;
        drop(lock);
    });

    org.wait_for_status(&late, "cancelled").await;
}
