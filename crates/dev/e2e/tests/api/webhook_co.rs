//! The webhook.co view, read by that vendor's own client.

use cablegram_dev_e2e::*;

use crate::{assertions::*, setup::*, status_fixture::StatusFixture};

#[tokio::test]
async fn the_vendors_client_reads_deliveries_in_every_status() {
    let all = StatusFixture::start().await;
    let client = script("read_with_webhook_co.py");
    let seen =
        run(python().arg(client).args([&all.app.url(), &all.org.key])).await.success().json();

    let mut newest_first: Vec<_> = all.cases.values().map(|case| uuid_of(&case.delivery)).collect();
    newest_first.sort_by(|a, b| b.cmp(a));
    assert_has(&seen, json!({"ids": newest_first, "any_status": newest_first}));

    for (name, status, status_code, attempt) in [
        ("queued", "queued", None, 1),
        ("sending", "pending", None, 1),
        ("retrying", "pending", Some(503), 2),
        ("succeeded", "delivered", Some(200), 1),
        ("pulled", "forwarded", Some(200), 1),
        ("failed", "failed", Some(500), 1),
        ("exhausted", "dead", Some(500), 2),
        ("blocked", "blocked", None, 1),
        ("cancelled", "cancelled", None, 1),
    ] {
        let case = &all.cases[name];
        let (id, webhook) = (uuid_of(&case.delivery), uuid_of(&case.webhook.id));
        let is_subscribed = !matches!(name, "failed" | "blocked");
        let delivery = &seen["deliveries"][&id];
        assert_has(
            delivery,
            json!({
                "eventId": uuid_of(&case.event), "destinationId": webhook,
                "subscriptionId": is_subscribed.then_some(&webhook), "status": status,
                "statusCode": status_code, "attempt": attempt,
                "sourceVerificationState": "authenticated",
            }),
        );
        let has_no_error = matches!(name, "queued" | "sending" | "succeeded" | "pulled");
        assert_eq!(delivery["error"].is_null(), has_no_error, "{delivery}");
        assert_eq!(delivery["nextRetryAt"].is_string(), matches!(name, "queued" | "retrying"));
        assert_recent(&utc_time(&delivery["createdAt"]).timestamp().into());

        let same_status = items(&seen["by_status"][status]);
        assert!(same_status.contains(&json!(id)));
        assert_eq!(same_status.len(), if status == "pending" { 2 } else { 1 }, "{status}");
        assert_eq!(seen["by_destination"][&id], json!([id]));
        assert_eq!(items(&seen["by_subscription"][&id]).len(), usize::from(is_subscribed));
    }
    assert_eq!(seen["not_found"], "Delivery not found.");

    for query in ["limit=0", "limit=101", "cursor=x", "destinationId=x", "status=done"] {
        let error = all.org.get(&format!("/v1/deliveries?{query}")).await.expect(400);
        assert_eq!(error["error"], "VALIDATION_ERROR");
        assert_contains(text(&error["message"]), query.split('=').next().unwrap());
    }
}
