//! Searching events.

use cablegram_dev_e2e::*;

use crate::{assertions::*, setup::*, status_fixture::StatusFixture};

async fn search(org: &Org, query: &str) -> Vec<String> {
    column(&all_pages(org, &format!("/v1/events?limit=2&{query}")).await, "event_id")
}

#[tokio::test]
async fn events_are_found_by_status_webhook_and_type() {
    let all = StatusFixture::start().await;

    for (name, case) in &all.cases {
        let only = std::slice::from_ref(&case.event);
        let by_webhook = format!("webhook_id={}", case.webhook.id);
        assert_eq!(search(&all.org, &by_webhook).await, only);
        if !matches!(*name, "succeeded" | "pulled") {
            assert_eq!(search(&all.org, &format!("status={name}")).await, only);
            assert!(search(&all.org, &format!("{by_webhook}&status=succeeded")).await.is_empty());
        }
    }
    let [pulled, succeeded] = ["pulled", "succeeded"].map(|name| all.cases[name].event.as_str());
    assert_eq!(search(&all.org, "status=succeeded").await, [pulled, succeeded]);
    assert_eq!(search(&all.org, "event_type=Case.pulled").await, [pulled]);
    assert_eq!(search(&all.org, "event_type=Case.pulled&status=succeeded").await, [pulled]);
}

#[tokio::test]
async fn a_search_lists_each_event_once_newest_first_within_its_times() {
    let app = start_api_only().await;
    let org = app.org().await;
    org.webhook(UNRESOLVABLE_URL).await;
    org.webhook(UNRESOLVABLE_URL).await;
    let began = now();
    let mut ids = org.publish_many(5).await;
    ids.reverse();

    for query in ["", "status=queued", &format!("since={began}&until={}", now())] {
        assert_eq!(search(&org, query).await, ids, "{query}");
    }
    for query in [&format!("since={}", now() + 1), "until=2020-01-01T00:00:00Z", "event_type=a"] {
        assert!(search(&org, query).await.is_empty(), "{query}");
    }
    for query in ["status=done", "since=1747400000000", "cursor=x", "type=a"] {
        let name = query.split('=').next().unwrap();
        org.get(&format!("/v1/events?{query}")).await.expect_invalid(json!(["query", name]));
    }

    org.publish_many(100).await;
    for (query, length) in [("", 50), ("limit=1000", 100)] {
        let page = org.get(&format!("/v1/events?{query}")).await.expect(200);
        assert_eq!(items(&page["data"]).len(), length);
    }
}

#[tokio::test]
async fn events_are_found_by_resource_and_by_wildcard() {
    let app = start_api_only().await;
    let (org, other) = (app.org().await, app.org().await);
    let webhook = org.webhook_with(json!({"pull": true, "events": ["Vendor.*"]})).await;
    app.add_event_type("Vendors_Created").await;
    let mut ids = Vec::new();
    for (event_type, resource_type, resource_id) in [
        ("Vendor.Created", "order", "1042"),
        ("Assessment.Created", "order", "1042"),
        ("Vendor.Updated", "invoice", "1042"),
        ("Vendors_Created", "order", "7"),
        ("Vendor.Created", "order", "é & %"),
    ] {
        let fields = json!({"event_type": event_type, "resource_type": resource_type, "resource_id": resource_id});
        ids.push(org.publish_with(fields.clone()).await);
        other.publish_with(fields).await;
    }

    for (query, expected) in [
        ("resource_id=1042", &[2, 1, 0][..]),
        ("resource_id=1042&resource_type=order", &[1, 0]),
        ("resource_type=order", &[4, 3, 1, 0]),
        ("resource_id=%C3%A9+%26+%25", &[4]),
        ("resource_id=104", &[]),
        ("event_type=Vendor.*", &[4, 2, 0]),
        ("event_type=Vendor*", &[4, 3, 2, 0]),
        ("event_type=*.Created", &[4, 1, 0]),
        ("event_type=*_Created", &[3]),
        ("event_type=*", &[4, 3, 2, 1, 0]),
        ("event_type=%25*", &[]),
        ("event_type=*%5C", &[]),
        ("event_type=Vendor.*&until=2020-01-01T00:00:00Z", &[]),
        ("event_type=Vendor.*&since=2120-01-01T00:00:00Z", &[]),
        ("event_type=Vendor.*&resource_id=1042", &[2, 0]),
        ("event_type=*.Created&resource_type=order", &[4, 1, 0]),
        ("event_type=*.Created&status=queued", &[4, 0]),
        (&format!("resource_id=1042&webhook_id={}", webhook.id), &[2, 0]),
        (&format!("resource_type=invoice&webhook_id={}", webhook.id), &[2]),
    ] {
        let expected: Vec<_> = expected.iter().map(|index: &usize| &*ids[*index]).collect();
        assert_eq!(search(&org, query).await, expected, "{query}");
    }
}
