//! Events with a `deliver_at`.

use cablegram_dev_e2e::*;

use crate::now;

#[tokio::test]
async fn an_event_is_not_sent_before_its_time_even_across_a_restart() {
    let mut app = App::start().await;
    let org = app.org().await;
    let receiver = Receiver::ok().await;
    org.webhook(&receiver.url()).await;
    let (soon, tomorrow) = (now() + 3, now() + 86_400);

    let scheduled = org.publish_with(json!({"deliver_at": soon})).await;
    let distant = org.publish_with(json!({"deliver_at": tomorrow})).await;
    assert!(app.dispatchers[0].terminate().await.success());
    app.dispatchers[0].restart().await;
    let overdue = org.publish_with(json!({"deliver_at": now() - 60})).await;

    receiver.wait_for_event(&overdue).await;
    let request = receiver.wait_for_event(&scheduled).await;
    assert!(request.header("webhook-timestamp").parse::<u64>().unwrap() >= soon);
    let waiting = org.delivery(&distant).await;
    assert_eq!(
        (&waiting["status"], &waiting["next_attempt_at"]),
        (&json!("queued"), &json!(tomorrow))
    );
    assert_eq!(receiver.count(), 2);
}

#[tokio::test]
async fn an_event_that_is_not_yet_due_survives_a_short_disabling() {
    let app = App::builder().set("RETRY_SCHEDULE", "100ms").start().await;
    let (org, receiver) = (app.org().await, Receiver::sequence([200, 500, 200]).await);
    let webhook = org.webhook(&receiver.url()).await;
    org.wait_for_status(&org.publish(json!({})).await, "succeeded").await;
    let due_meanwhile = org.publish_with(json!({"deliver_at": now() + 3})).await;
    let due_later = org.publish_with(json!({"deliver_at": now() + 12})).await;

    webhook.update(json!({"enabled": false})).await;
    org.wait_for_status(&due_meanwhile, "cancelled").await;
    let enabled = webhook.update(json!({"enabled": true})).await;

    assert_eq!([&enabled["success_rate"], &enabled["delivery_success_rate"]], [1.0, 1.0]);
    assert_eq!(org.wait_for_status(&due_later, "succeeded").await["attempt_count"], 2);
}

#[tokio::test]
async fn archiving_cancels_an_event_that_is_not_yet_due() {
    let app = App::start().await;
    let org = app.org().await;
    let webhook = org.webhook_with(json!({"pull": true})).await;
    let event = org.publish_with(json!({"deliver_at": now() + 86_400})).await;

    webhook.archive().await;

    org.wait_for_status(&event, "cancelled").await;
}
