//! The events that tell an org, and the operator, about a failing webhook.

use cablegram_dev_e2e::*;

use crate::long_schedule;

const FAILING: &str = "cablegram.webhook.failing";
const DISABLED: &str = "cablegram.webhook.disabled";
const RECOVERED: &str = "cablegram.webhook.recovered";

async fn app_disabling_after(duration: &str) -> App {
    let builder = App::builder().set("DISABLE_AFTER", duration).dispatchers(2);
    builder.set("RETRY_SCHEDULE", long_schedule("300ms")).start().await
}

async fn subscribe_to_notices(client: &Client, receiver: &Receiver) {
    let events = [FAILING, DISABLED, RECOVERED];
    let webhook = json!({"url": receiver.url(), "secret": SECRET, "events": events});
    client.post("/v1/webhooks", webhook).await.expect(201);
}

/// The types of the org's notices, oldest first.
async fn notices(client: &Client) -> Vec<String> {
    let events = client.get("/v1/events").await.expect(200);
    let types = events["data"].as_array().unwrap().iter().rev().map(|event| &event["event_type"]);
    types.map(|name| name.as_str().unwrap().to_owned()).filter(|name| name != EVENT_TYPE).collect()
}

#[tokio::test]
async fn failing_and_disabled_reach_the_org_and_the_operator_once() {
    let app = app_disabling_after("10s").await;
    let (org, other_org) = (app.org().await, app.org().await);
    let operator = app.operator.with_header("Cablegram-Org", "operator");
    let (org_subscriber, operator_subscriber) = (Receiver::ok().await, Receiver::ok().await);
    subscribe_to_notices(&org, &org_subscriber).await;
    subscribe_to_notices(&operator, &operator_subscriber).await;
    let (broken, catch_all) = (Receiver::always(500).await, Receiver::ok().await);
    let webhook = org.webhook(&broken.url()).await;
    org.webhook_with(json!({"url": catch_all.url(), "events": ["*"]})).await;

    let event = org.publish(json!({})).await;

    for (client, subscriber) in [(&org.client, &org_subscriber), (&operator, &operator_subscriber)]
    {
        for notice in subscriber.wait_for(2).await {
            assert_eq!(notice.json()["data"]["webhook_id"], webhook.id);
        }
        assert_eq!(notices(client).await, [FAILING, DISABLED]);
    }
    assert_eq!(catch_all.event_ids(), [event]);
    assert_eq!(notices(&other_org).await, [""; 0]);
}

#[tokio::test]
async fn a_success_after_the_failing_notice_is_reported_as_recovered() {
    let app = app_disabling_after("25s").await;
    let org = app.org().await;
    let (receiver, subscriber) = (Receiver::always(500).await, Receiver::ok().await);
    subscribe_to_notices(&org, &subscriber).await;
    let webhook = org.webhook(&receiver.url()).await;
    org.publish(json!({})).await;
    assert_eq!(subscriber.wait_for(1).await[0].json()["event_type"], FAILING);

    receiver.set_reply(200);

    assert_eq!(subscriber.wait_for(2).await[1].json()["event_type"], RECOVERED);
    assert_eq!(notices(&org).await, [FAILING, RECOVERED]);
    assert_eq!(webhook.read().await["enabled"], true);
}

#[tokio::test]
async fn a_new_url_that_fails_too_is_reported_again() {
    let app = app_disabling_after("25s").await;
    let (org, subscriber) = (app.org().await, Receiver::ok().await);
    let (first, second) = (Receiver::always(401).await, Receiver::always(404).await);
    subscribe_to_notices(&org, &subscriber).await;
    let webhook = org.webhook(&first.url()).await;
    org.publish(json!({})).await;
    subscriber.wait_for(1).await;

    webhook.update(json!({"url": second.url()})).await;

    subscriber.wait_for(2).await;
    second.set_reply(200);
    subscriber.wait_for(3).await;
    assert_eq!(notices(&org).await, [FAILING, FAILING, RECOVERED]);
}

#[tokio::test]
async fn a_notices_own_failure_raises_no_notice() {
    let app = app_disabling_after("1s").await;
    let org = app.org().await;
    let (gone, broken_subscriber) = (Receiver::always(410).await, Receiver::always(500).await);
    subscribe_to_notices(&org, &broken_subscriber).await;
    org.webhook(&gone.url()).await;

    org.publish(json!({})).await;

    // Twelve attempts outlast DISABLE_AFTER several times over.
    broken_subscriber.wait_for(12).await;
    assert_eq!(notices(&org).await, [DISABLED]);
}
