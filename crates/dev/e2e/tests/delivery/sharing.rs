//! One org's deliveries against another's, in the dispatcher.

use cablegram_dev_e2e::*;

use crate::checks::large_data;

/// No attempt times out while the test waits, so whatever a hanging request holds stays held.
fn without_timeouts() -> AppBuilder {
    App::builder().set("ATTEMPT_TIMEOUT", "5m")
}

async fn org_with_webhooks(app: &App, receiver: &Receiver, count: usize) -> Org {
    let org = app.org().await;
    for _ in 0..count {
        org.webhook(&receiver.url()).await;
    }
    org
}

/// Once with a webhook that is new, and again when it is known to be healthy.
async fn assert_another_org_is_served(app: &App, data: Value) {
    let receiver = Receiver::ok().await;
    let org = org_with_webhooks(app, &receiver, 1).await;
    for _ in 0..2 {
        org.wait_for_status(&org.publish(data.clone()).await, "succeeded").await;
    }
}

#[tokio::test]
async fn a_large_event_to_many_hanging_webhooks_takes_the_budget_of_one() {
    let app = without_timeouts().start().await;
    let hanging = Receiver::always(Reply::ok().held()).await;
    let noisy = org_with_webhooks(&app, &hanging, 72).await;

    noisy.publish(large_data()).await;

    hanging.wait_for(72).await;
    assert_another_org_is_served(&app, large_data()).await;
}

#[tokio::test]
async fn an_org_cannot_fill_the_budget_of_bytes() {
    let app = without_timeouts().start().await;
    let hanging = Receiver::always(Reply::ok().held()).await;
    let noisy = app.org().await;
    for number in 0..32 {
        let event_type = format!("large.n{number}");
        app.add_event_type(&event_type).await;
        noisy.webhook_with(json!({"url": hanging.url(), "events": [event_type]})).await;
        noisy.publish_with(json!({"event_type": event_type, "data": large_data()})).await;
    }

    hanging.wait_for(20).await;

    assert_another_org_is_served(&app, json!({})).await;
}

#[tokio::test]
async fn an_org_cannot_fill_the_budget_of_requests() {
    let app = without_timeouts().set("MAX_IN_FLIGHT", 128).start().await;
    let receiver = Receiver::ok().await;
    let noisy = org_with_webhooks(&app, &receiver, 80).await;
    noisy.publish(json!({})).await;
    receiver.wait_for(80).await;

    // Healthy webhooks that all begin to hang.
    receiver.set_reply(Reply::ok().held());
    noisy.publish_many(3).await;
    receiver.wait_for(80 + 48).await;

    assert_another_org_is_served(&app, json!({})).await;
}
