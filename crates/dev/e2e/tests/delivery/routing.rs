//! Which webhooks an event goes to: subscriptions, wildcards, filters and direct sends.

use cablegram_dev_e2e::*;

use crate::sorted;

/// A receiver behind a webhook with these fields.
async fn subscriber(org: &Org, mut fields: Value) -> (Receiver, Webhook) {
    let receiver = Receiver::ok().await;
    fields["url"] = receiver.url().into();
    (receiver, org.webhook_with(fields).await)
}

/// Asserts that the event has a delivery to each of these and to no other, and that each arrives.
async fn assert_goes_to(org: &Org, event: Value, subscribers: &[&(Receiver, Webhook)]) {
    let id = org.publish_with(event.clone()).await;
    let stored = org.event(&id).await;
    let deliveries = stored["deliveries"].as_array().unwrap().iter();
    let actual = deliveries.map(|delivery| delivery["webhook_id"].as_str().unwrap().to_owned());
    let expected = subscribers.iter().map(|(_, webhook)| webhook.id.clone());
    assert_eq!(sorted(actual.collect()), sorted(expected.collect()), "{event}");
    for (receiver, _) in subscribers {
        receiver.wait_for_event(&id).await;
    }
}

#[tokio::test]
async fn an_event_fans_out_to_its_orgs_matching_webhooks_with_one_body() {
    let app = App::start().await;
    let org = app.org().await;
    let first = subscriber(&org, json!({})).await;
    let second = subscriber(&org, json!({"events": ["Vendor.Updated", "Vendor.Created"]})).await;
    let other_type = subscriber(&org, json!({"events": ["Vendor.Updated"]})).await;
    let disabled = subscriber(&org, json!({"enabled": false})).await;
    let other_org = subscriber(&app.org().await, json!({})).await;

    assert_goes_to(&org, json!({"data": {"id": 1}}), &[&first, &second]).await;

    assert_eq!(first.0.requests()[0].body, second.0.requests()[0].body);
    assert_eq!((other_type.0.count(), disabled.0.count(), other_org.0.count()), (0, 0, 0));
    assert_goes_to(&org, json!({"webhook_id": other_type.1.id}), &[&other_type]).await;
}

#[tokio::test]
async fn a_change_applies_to_the_next_publish_on_another_replica() {
    let app = App::start().await;
    let org = app.org().await;
    let replica = app.env.start(Program::Api).await;
    let publisher = Org { client: replica.client().with_key(&org.key), ..org.clone() };
    assert_goes_to(&publisher, json!({}), &[]).await;

    let (receiver, webhook) = subscriber(&org, json!({})).await;
    receiver.wait_for_event(&publisher.publish(json!({})).await).await;

    let moved = Receiver::ok().await;
    webhook.update(json!({"url": moved.url()})).await;
    moved.wait_for_event(&publisher.publish(json!({})).await).await;

    webhook.update(json!({"events": ["Vendor.Updated"]})).await;
    assert_goes_to(&publisher, json!({}), &[]).await;
}

#[tokio::test]
async fn wildcards_match_types_added_later() {
    let app = App::start().await;
    let org = app.org().await;
    let all = subscriber(&org, json!({"events": ["*"]})).await;
    let vendors = subscriber(&org, json!({"events": ["Vendor.*", "Vendor.Created"]})).await;
    app.add_event_type("Vendor.Contract.Signed").await;
    app.add_event_type("VendorPortal.Opened").await;

    for event_type in ["Vendor.Created", "Vendor.Contract.Signed"] {
        assert_goes_to(&org, json!({"event_type": event_type}), &[&all, &vendors]).await;
    }
    for event_type in ["Assessment.Created", "VendorPortal.Opened"] {
        assert_goes_to(&org, json!({"event_type": event_type}), &[&all]).await;
    }
}

#[tokio::test]
async fn a_filter_picks_events_until_it_is_cleared() {
    let app = App::start().await;
    let org = app.org().await;
    let pattern = json!({"data": {"amount": {"$gte": 100}, "tags": "urgent"}});
    let urgent = subscriber(&org, json!({"filter": pattern})).await;
    let pattern = json!({"event_type": EVENT_TYPE, "data": {"id": 9_007_199_254_740_993_u64}});
    let exact = subscriber(&org, json!({"filter": pattern})).await;

    let cases = [
        (json!({"amount": 100, "tags": ["new", "urgent"]}), vec![&urgent]),
        (json!({"amount": 99.5, "tags": ["urgent"]}), vec![]),
        (json!({"amount": {"not": "a number"}, "tags": null}), vec![]),
        (json!({"id": 9_007_199_254_740_993_u64}), vec![&exact]),
        (json!({"id": 9_007_199_254_740_992_u64}), vec![]),
    ];
    for (data, subscribers) in cases {
        assert_goes_to(&org, json!({"data": data}), &subscribers).await;
    }

    urgent.1.update(json!({"filter": {}})).await;
    assert_goes_to(&org, json!({}), &[&urgent]).await;
}
