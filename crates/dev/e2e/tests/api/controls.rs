//! Saving, reading and clearing the delivery controls, and the fan-out that they decide.

use cablegram_dev_e2e::*;

use crate::{assertions::*, setup::*};

#[tokio::test]
async fn controls_are_saved_kept_by_null_and_cleared_by_empty_values() {
    let app = start_api_only().await;
    let org = app.org().await;
    let controls = json!({"filter": {"data": {"n": 1}}, "ordered": true, "rate_limit": 5});
    let headers = json!({"url": UNRESOLVABLE_URL, "headers": {"AUTHORIZATION": "Bearer hunter2"}});
    let webhook = org.webhook_with(merged(controls.clone(), headers)).await;

    let saved = merged(controls, json!({"headers": {"AUTHORIZATION": "********"}, "pull": false}));
    assert_has(&webhook.read().await, saved.clone());
    let nulls = json!({"filter": null, "headers": null, "ordered": null, "rate_limit": null});
    assert_has(&webhook.update(nulls).await, saved.clone());

    for (field, value) in [
        ("headers", json!({"X-Token": "a\r\nX-Other: b"})),
        ("headers", json!({"X-Token": "a\nb"})),
        ("headers", json!({"Webhook-Signature": "v1,mine"})),
        ("headers", json!({"cablegram-signature": "mine"})),
        ("headers", json!({"Transfer-Encoding": "chunked"})),
        ("filter", json!({"data": {"n": {"$regex": "a"}}})),
        ("filter", json!([1])),
        ("filter", json!({"n": 1})),
        ("filter", json!({"$or": [{"event_type": "a"}, {"$not": {"n": 1}}]})),
        ("rate_limit", json!(-1)),
    ] {
        let response = org.patch(&webhook.path(""), json!({field: value})).await;
        response.expect_invalid(json!(["body", field]));
    }
    assert_has(&webhook.read().await, saved);

    let empty = json!({"filter": {}, "headers": {}, "ordered": false, "rate_limit": 0});
    let (cleared, plain) =
        (webhook.update(empty).await, org.webhook(UNRESOLVABLE_URL).await.read().await);
    for field in ["filter", "headers", "ordered", "rate_limit"] {
        assert_eq!(cleared[field], plain[field]);
    }

    let pulled = org.webhook_with(json!({"pull": true})).await;
    assert_has(&pulled.read().await, json!({"pull": true, "url": null}));
    let both = json!({"pull": true, "url": UNRESOLVABLE_URL, "events": ["*"], "secret": SECRET});
    org.post("/v1/webhooks", both).await.expect(422);
}

#[tokio::test]
async fn wildcards_and_filters_choose_the_deliveries() {
    let app = start_api_only().await;
    let org = app.org().await;
    let subscribe =
        async |fields| org.webhook_with(merged(json!({"url": UNRESOLVABLE_URL}), fields)).await.id;
    let all = subscribe(json!({"events": ["*", EVENT_TYPE]})).await;
    let vendors = subscribe(json!({"events": ["Vendor.*"]})).await;
    subscribe(json!({"events": ["Planned.*"]})).await;
    let miscased =
        org.patch(&format!("/v1/webhooks/{vendors}"), json!({"events": ["vendor.*"]})).await;
    assert_contains(&miscased.expect_error(422, "invalid_event_types"), "Did you mean Vendor.*?");
    let filter = json!({"data": {"id": {"$gte": 9_007_199_254_740_993_u64}, "tags": "urgent"}});
    let urgent = subscribe(json!({"filter": filter})).await;
    app.add_event_type("Vendor.Added.Later").await;
    app.add_event_type("Vendors.Merged").await;

    let tagged = |id: u64| json!({"id": id, "tags": ["new", "urgent"]});
    for (event_type, data, expected) in [
        (EVENT_TYPE, tagged(9_007_199_254_740_993), vec![&all, &vendors, &urgent]),
        (EVENT_TYPE, tagged(9_007_199_254_740_992), vec![&all, &vendors]),
        (EVENT_TYPE, json!({"id": {"odd": []}}), vec![&all, &vendors]),
        ("Vendor.Added.Later", json!({}), vec![&all, &vendors]),
        ("Vendors.Merged", json!({}), vec![&all]),
    ] {
        let id = org.publish_with(json!({"event_type": event_type, "data": data})).await;
        let mut recipients = column(&org.event(&id).await["deliveries"], "webhook_id");
        recipients.sort();
        assert_eq!(Vec::from_iter(&recipients), expected, "{event_type} {data}");
    }
}

#[tokio::test]
async fn an_event_can_be_scheduled_up_to_thirty_days_ahead() {
    let app = start_api_only().await;
    let org = app.org().await;
    org.webhook(UNRESOLVABLE_URL).await;
    const DAY: i64 = 86_400;

    let time = now() + 29 * DAY;
    let id = org.publish_with(json!({"deliver_at": time})).await;
    assert_has(&org.delivery(&id).await, json!({"status": "queued", "next_attempt_at": time}));

    let too_late = merged(event(json!({})), json!({"deliver_at": now() + 31 * DAY}));
    let response = org.post("/v1/events", too_late).await;
    assert_contains(&response.expect_invalid(json!(["body", "deliver_at"])), "30 days");
}
