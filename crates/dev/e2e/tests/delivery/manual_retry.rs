//! One more attempt on request, whatever state the delivery is in.

use cablegram_dev_e2e::*;

use crate::{app_with_retry_schedule, attempt_field};

#[tokio::test]
async fn an_exhausted_delivery_fails_or_succeeds_with_each_retry() {
    let app = app_with_retry_schedule("100ms").await;
    let org = app.org().await;
    let receiver = Receiver::sequence([500, 500, 500, 200]).await;
    let webhook = org.webhook(&receiver.url()).await;
    let event = org.publish(json!({})).await;
    let delivery = org.wait_for_status(&event, "exhausted").await;

    webhook.retry(&delivery).await;
    assert_eq!(org.wait_for_status(&event, "failed").await["attempt_count"], 3);

    // An attempt's id names its delivery too.
    webhook.retry(&delivery["attempts"][0]).await;
    let delivery = org.wait_for_status(&event, "succeeded").await;
    assert_eq!(attempt_field(&delivery, "attempt_number"), [1, 2, 3, 4]);
    assert_eq!(receiver.event_ids(), [event.as_str(); 4]);
}

#[tokio::test]
async fn a_failed_retry_leaves_a_success_or_a_schedule_as_it_was() {
    let app = app_with_retry_schedule("1h,2h").await;
    for (first_status, status) in [(200, "succeeded"), (500, "retrying")] {
        let org = app.org().await;
        let receiver = Receiver::sequence([first_status, 500]).await;
        let webhook = org.webhook(&receiver.url()).await;
        let event = org.publish(json!({})).await;
        let before = org.wait_for_status(&event, status).await;

        webhook.retry(&before).await;

        org.wait_for_attempts(&event, 2).await;
        let after = org.delivery(&event).await;
        assert_eq!(after["status"], status);
        assert_eq!(after["next_attempt_at"], before["next_attempt_at"]);
    }
}

#[tokio::test]
async fn a_retry_requested_during_an_attempt_follows_it() {
    let app = App::builder().set("ATTEMPT_TIMEOUT", "5m").start().await;
    let org = app.org().await;
    let receiver = Receiver::always(Reply::ok().held()).await;
    let webhook = org.webhook(&receiver.url()).await;
    let event = org.publish(json!({})).await;

    webhook.retry(&org.wait_for_status(&event, "sending").await).await;
    receiver.release();

    let delivery = org.wait_for_attempts(&event, 2).await;
    assert_eq!(attempt_field(&delivery, "attempt_number"), [1, 2]);
    assert_eq!(delivery["status"], "succeeded");
}

#[tokio::test]
async fn a_retry_bypasses_a_stuck_backlog() {
    let app = App::builder().set("ATTEMPT_TIMEOUT", "5m").set("RETRY_SCHEDULE", "1h").start().await;
    let org = app.org().await;
    let receiver = Receiver::always(500).await;
    let webhook = org.webhook(&receiver.url()).await;
    let event = org.publish(json!({})).await;
    let delivery = org.wait_for_status(&event, "retrying").await;
    let wanted = event.clone();
    receiver.set_script(move |request| match request.event_id() == wanted {
        true => Reply::ok(),
        false => Reply::ok().held(),
    });
    org.publish_many(300).await;
    receiver.wait_for(2).await;

    webhook.retry(&delivery).await;

    assert_eq!(org.wait_for_status(&event, "succeeded").await["next_attempt_at"], Value::Null);
}
