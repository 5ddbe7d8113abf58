//! Faults on the dispatcher's side, which spend no attempt and mark no receiver.

mod egress_proxy;
mod files;
mod resolver;

use cablegram_dev_e2e::*;

/// An app that would soon exhaust a delivery and disable its webhook, if it blamed the receiver.
fn quick_to_blame() -> AppBuilder {
    App::builder().set("RETRY_SCHEDULE", "100ms,1s").set("DISABLE_AFTER", "1s")
}

/// Publishes an event, and asserts that it waits through `count` faults of this cause.
async fn publish_during_fault(app: &mut App, org: &Org, cause: &str, count: u32) -> String {
    let labelled = ["cablegram_local_faults_total", &format!("cause=\"{cause}\"")];
    let dispatcher = &mut app.dispatchers[0];
    let expected = dispatcher.metric(&labelled).await + f64::from(count);
    let event = org.publish(json!({})).await;
    until(&format!("{count} faults with the cause {cause}"), async || {
        let has_enough = dispatcher.metric(&labelled).await >= expected;
        assert_eq!(org.delivery(&event).await["attempts"], json!([]));
        has_enough
    })
    .await;
    event
}

async fn assert_not_blamed(webhook: &Webhook) {
    let webhook = webhook.read().await;
    assert!(webhook["enabled"] == true && webhook["state"] == "healthy", "{webhook}");
}

async fn assert_delivered_by_its_first_attempt(org: &Org, event: &str) {
    let delivery = org.wait_for_attempts(event, 1).await;
    assert!(delivery["status"] == "succeeded" && delivery["attempt_count"] == 1, "{delivery}");
}
