//! The Vitable view, read by that vendor's own client.

use cablegram_dev_e2e::*;
use chrono::TimeDelta;

use crate::{assertions::*, setup::*, status_fixture::StatusFixture};

#[tokio::test]
async fn the_vendors_client_reads_deliveries_in_every_status() {
    let all = StatusFixture::start().await;
    let client = script("read_with_vitable.py");
    let seen =
        run(python().arg(client).args([&all.app.url(), &all.org.key])).await.success().json();

    let mut newest_first: Vec<_> = all.cases.values().map(|case| &case.event).collect();
    newest_first.sort_by_key(|id| std::cmp::Reverse(uuid_of(id)));
    assert_has(
        &seen,
        json!({
            "ids": newest_first, "after": newest_first, "before": [],
            "named": [all.cases["queued"].event], "of_resource": [all.cases["blocked"].event],
        }),
    );
    assert_has(
        &seen["events"][&all.cases["queued"].event],
        json!({"organization_id": all.org.id, "event_name": "Case.queued", "resource_type": "case", "resource_id": "queued"}),
    );
    assert_has(
        &seen["events"][&all.cases["failed"].event],
        json!({"resource_type": "", "resource_id": ""}),
    );

    for (name, status, reason, times) in [
        ("queued", "Pending", "", &[][..]),
        ("sending", "In Progress", "", &["started_at"]),
        ("retrying", "In Progress", "", &["started_at"]),
        ("succeeded", "Delivered", "", &["started_at", "delivered_at"]),
        ("pulled", "Delivered", "", &["started_at", "delivered_at"]),
        ("failed", "Failed", "attempt_failed", &["started_at", "failed_at"]),
        ("exhausted", "Failed", "max_attempts", &["started_at", "failed_at"]),
        ("blocked", "Failed", "blocked", &["started_at", "failed_at"]),
        ("cancelled", "Failed", "cancelled", &["failed_at"]),
    ] {
        let case = &all.cases[name];
        let delivery = &seen["deliveries"][&case.event][0];
        assert_has(
            delivery,
            json!({
                "id": case.delivery, "webhook_event_id": case.event,
                "subscription_id": case.webhook.id, "status": status, "failure_reason": reason,
            }),
        );
        for field in ["started_at", "delivered_at", "failed_at"] {
            assert_eq!(!delivery[field].is_null(), times.contains(&field), "{field} when {name}");
        }
        for field in times.iter().chain(&["created_at"]) {
            assert_recent(&utc_time(&delivery[field]).timestamp().into());
        }
    }

    for error in ["not_found", "no_deliveries", "bad_request", "unauthorized"] {
        assert_eq!(seen[error]["error"], seen[error]["message"]);
        assert!(!text(&seen[error]["trace_id"]).is_empty());
    }
}

#[tokio::test]
async fn pages_are_numbered_and_the_total_stops_at_ten_thousand() {
    let app = start_api_only().await;
    let org = app.org().await;
    let list = async |query: &str| org.get(&format!("/v1/webhook-events?{query}")).await;
    let ids = org.publish_many(45).await;

    let first = list("unknown=1").await.expect(200);
    assert_eq!(first["pagination"], json!({"page": 1, "limit": 20, "total": 45, "total_pages": 3}));
    assert!(
        column(&list("page=3").await.expect(200)["data"], "id").iter().eq(ids[..5].iter().rev())
    );
    for page in ["page=4", "page=9223372036854775807"] {
        assert_eq!(list(page).await.expect(200)["data"], json!([]));
    }
    let later = utc_time(&first["data"][0]["created_at"]) + TimeDelta::seconds(1);
    let none = list(&format!("created_after={}", later.to_rfc3339())).await.expect(200);
    assert_eq!(none["pagination"], json!({"page": 1, "limit": 20, "total": 0, "total_pages": 0}));

    for query in ["page=0", "page=x", "limit=0", "limit=101", "created_before=soon"] {
        let error = list(query).await.expect(400);
        assert_contains(text(&error["message"]), query.split('=').next().unwrap());
    }

    org.publish_many(10_000).await;
    let last = list("limit=100&page=101").await.expect(200);
    assert_has(&last["pagination"], json!({"total": 10_000, "total_pages": 100}));
    assert_eq!(items(&last["data"]).len(), 45);
}
