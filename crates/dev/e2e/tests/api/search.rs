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
