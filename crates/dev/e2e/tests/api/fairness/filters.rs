//! The CPU for filters and schemas.

use cablegram_dev_e2e::*;
use futures_util::future::join_all;
use tokio::task::JoinSet;

use super::memory::assert_peak_below;
use crate::{assertions::*, setup::*};

/// Compares each of the event's `names` with `count` texts, which are 7,900 bytes in all.
fn costly_filter(count: usize) -> Value {
    json!({"data": {"names": {"$startsWith": vec!["x".repeat(7900 / count); count]}}})
}

fn many_names(count: usize) -> Value {
    json!({"names": vec![""; count]})
}

#[tokio::test]
async fn long_lists_matched_against_long_arrays_fail_no_publish() {
    let app = start_api_only().await;
    let (noisy, quiet) = (app.org().await, app.org().await);
    for first in 9_999..10_059 {
        let filter = json!({"data": {"ids": {"$in": Vec::from_iter(first..first + 250)}}});
        noisy.webhook_with(json!({"pull": true, "filter": filter})).await;
    }
    let ids = event(json!({"ids": Vec::from_iter(0..10_000)}));
    let batch = json!({"events": vec![ids; 10]});

    let mut publishes: JoinSet<_> =
        [noisy.post("/v1/events/batch", batch).into_future()].into_iter().collect();
    let receipts = eventually("the batch to be stored", async || {
        quiet.publish(json!({})).await;
        publishes.try_join_next()
    });

    let receipts = receipts.await.unwrap().expect(202);
    assert!(items(&receipts["data"]).iter().all(|receipt| receipt["delivery_count"] == 1));
}

#[tokio::test]
async fn matching_past_the_limit_is_refused_until_the_filters_change() {
    let app = start_api_only().await;
    let org = app.org().await;
    let mut webhooks = Vec::new();
    for _ in 0..5 {
        webhooks.push(org.webhook_with(json!({"pull": true, "filter": costly_filter(1)})).await);
    }
    let publish = || org.post("/v1/events", event(many_names(100_000)));

    assert_contains(&publish().await.expect_error(413, "payload_too_large"), "50 million");
    assert_eq!(count_rows(&app, "events").await, 0);

    for webhook in &webhooks {
        webhook.update(json!({"filter": {}})).await;
    }
    assert_eq!(publish().await.expect(202)["delivery_count"], 5);
}

#[tokio::test]
async fn a_recovery_skips_an_event_past_the_limit_and_goes_on() {
    let app = App::start().await;
    let (org, receiver, since) = (app.org().await, Receiver::ok().await, now());
    let mut matching = Vec::new();
    for count in [330_000, 2_000, 0] {
        matching.push(org.publish(many_names(count)).await);
    }
    // It matches every event, but only after all the comparisons.
    let hard_to_match = json!({"$not": costly_filter(20)});
    let webhook = org.webhook_with(json!({"url": receiver.url(), "filter": hard_to_match})).await;

    org.post(&webhook.path("/recover"), json!({"since": since})).await.expect(202);

    receiver.wait_for_event(&matching[1]).await;
    receiver.wait_for_event(&matching[2]).await;
    assert_eq!(org.event(&matching[0]).await["deliveries"], json!([]));
    app.dispatchers[0].wait_for_log("too costly to filter").await;
}

#[tokio::test]
async fn large_data_is_checked_against_its_schema_like_any_other() {
    let app = start_api_only().await;
    let org = app.org().await;
    let schema = json!({"properties": {"names": {"items": {"type": "string"}}}});
    app.operator
        .put(&format!("/v1/event-types/{EVENT_TYPE}"), json!({"schema": schema}))
        .await
        .success();
    let mut data = many_names(50_000);
    org.publish(data.clone()).await;

    data["names"][49_999] = json!(1);
    let response = org.post("/v1/events", event(data)).await;
    response.expect_invalid(json!(["body", "data", "names", 49_999]));
}

#[tokio::test]
async fn events_of_many_tiny_objects_are_checked_and_matched_in_bounded_memory() {
    let app = start_api_only().await;
    let schema = json!({"schema": {"type": "object"}});
    app.operator.put(&format!("/v1/event-types/{EVENT_TYPE}"), schema).await.success();
    let orgs = [app.org().await, app.org().await];
    for org in &orgs {
        org.webhook_with(json!({"pull": true, "filter": {"data": {"items": {"a": 1}}}})).await;
    }
    let body = event(json!({"items": vec![json!({"a": 0}); 130_000]})).to_string();

    let publish =
        |org: &Org| org.request(Method::POST, "/v1/events").body(body.as_str()).into_future();
    for response in join_all(orgs.iter().map(publish)).await {
        response.expect(202);
    }

    assert_peak_below(&app, 224);
}

#[tokio::test]
async fn an_org_past_a_limit_fails_no_other_in_a_batch_that_is_not_atomic() {
    let app = start_api_only().await;
    let (filtered, fanned_out, quiet) = (app.org().await, app.org().await, app.org().await);
    for _ in 0..5 {
        filtered.webhook_with(json!({"pull": true, "filter": costly_filter(1)})).await;
    }
    join_all((0..101).map(|_| fanned_out.webhook_with(json!({"pull": true})))).await;
    let of = |org: &Org, data| merged(event(data), json!({"org": org.id}));
    let mut events = vec![of(&quiet, json!({})), of(&filtered, many_names(100_000))];
    events.extend(vec![of(&fanned_out, json!({})); 998]);
    let publish =
        |atomic| app.operator.post("/v1/events/batch", json!({"events": events, "atomic": atomic}));

    assert_contains(&publish(true).await.expect_error(413, "payload_too_large"), "events[1]");
    let outcome = publish(false).await.expect(202);
    assert_eq!((items(&outcome["refused"]).len(), count_rows(&app, "events").await), (999, 1));
    assert_contains(text(&outcome["refused"][0]["message"]), "50 million");
    assert_contains(text(&outcome["refused"][1]["message"]), "100,000");
}
