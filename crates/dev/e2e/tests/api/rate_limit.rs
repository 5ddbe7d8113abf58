//! The limit on an org's requests a minute.

use cablegram_dev_e2e::*;

use crate::{assertions::*, setup::*};

fn number(response: &Response, header: &str) -> i64 {
    response.header(header).unwrap_or_else(|| panic!("no {header}")).parse().unwrap()
}

/// Repeats a request until it is rate-limited. The quota refills slowly meanwhile.
async fn exhaust(client: &Client, path: &str) -> Response {
    eventually("a 429", async || Some(client.get(path).await).filter(|it| it.status == 429)).await
}

#[tokio::test]
async fn an_org_over_its_limit_gets_429_but_can_still_publish_and_pull() {
    let app = App::builder().dispatchers(0).set("RATE_LIMIT", 3).start().await;
    let org = app.org().await;

    let first = org.get("/v1/webhooks").await;
    assert_eq!(number(&first, "x-ratelimit-limit"), 3);
    assert_eq!(number(&first, "x-ratelimit-remaining"), 2);
    let pulled = org.webhook_with(json!({"pull": true})).await;

    let began = now();
    let refused = exhaust(&org, "/v1/webhooks").await;
    refused.expect_error(429, "rate_limited");
    assert!((1..=60).contains(&number(&refused, "retry-after")));
    assert_eq!(number(&refused, "x-ratelimit-remaining"), 0);
    assert!((began..=now() + 61).contains(&number(&refused, "x-ratelimit-reset")));

    let signalbase = exhaust(&org, "/api/v2/webhooks").await;
    let wait = number(&signalbase, "retry-after");
    assert_has(
        &signalbase.json(),
        json!({"success": false, "code": "rate_limited", "retryAfter": wait}),
    );
    assert_eq!(exhaust(&org, "/v1/deliveries").await.json()["error"], "RATE_LIMITED");
    assert!(exhaust(&org, "/v1/webhook-events").await.json()["trace_id"].is_string());

    for _ in 0..5 {
        org.publish(json!({})).await;
        org.publish_many(2).await;
        org.post(&pulled.path("/pull"), json!({"wait": 0})).await.expect(200);
    }
    app.org().await.get("/v1/webhooks").await.expect(200);
}
