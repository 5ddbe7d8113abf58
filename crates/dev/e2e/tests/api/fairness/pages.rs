//! Large pages are whole, and take little memory.

use cablegram_dev_e2e::*;
use futures_util::future::join_all;

use super::memory::assert_peak_below;
use crate::{assertions::*, setup::*};

/// Four of them at once, which must be alike. Checks the API's peak memory.
async fn read_four(app: &App, client: &Client, path: &str) -> Response {
    let mut pages = join_all((0..4).map(|_| client.get(path).into_future())).await;
    assert!(pages.iter().all(|page| page.status == 200 && page.body == pages[0].body), "{path}");
    assert_peak_below(app, 160);
    pages.remove(0)
}

/// Gives each delivery `count` attempts, of which the oldest event's come first.
async fn add_attempts(app: &App, count: usize, response_body: &str) {
    let statement = format!(
        "INSERT INTO attempts (org_id, id, webhook_id, event_id, delivery_id, attempted_at, number,
                               succeeded, pulled, status, response_status, response_body)
         SELECT org_id, lpad((row_number() OVER (ORDER BY event_id, id, n))::text, 32, '0')::uuid,
                webhook_id, event_id, id, now(), n, false, false, 'delivered', 500, '{response_body}'
         FROM deliveries, generate_series(1, {count}) n;
         UPDATE webhook_counters c
         SET attempt_count = (SELECT count(*) FROM attempts WHERE webhook_id = c.webhook_id)"
    );
    app.env.sql().await.batch_execute(&statement).await.unwrap();
}

async fn copy_webhook(app: &App, copies: usize, description: &str) {
    let statement = format!(
        "INSERT INTO webhooks (id, org_id, events, secret, description)
         SELECT gen_random_uuid(), org_id, events, secret, '{description}'
         FROM webhooks, generate_series(1, {copies})"
    );
    app.env.sql().await.batch_execute(&statement).await.unwrap();
}

#[tokio::test]
async fn a_page_of_attempts_at_large_events() {
    let app = start_api_only().await;
    let org = app.org().await;
    let webhook = org.webhook(UNRESOLVABLE_URL).await;
    let mut payloads = Vec::new();
    for (index, bytes) in [1_000_000, 10, 1_000_000, 100_000, 1_000_000].into_iter().enumerate() {
        payloads.push(json!({"text": index.to_string().repeat(bytes)}));
        org.publish(payloads[index].clone()).await;
    }
    add_attempts(&app, 20, "").await;

    let page = read_four(&app, &org, &webhook.path("/deliveries?limit=100")).await.json();

    assert_has(&page, json!({"total": 100, "limit": 100, "offset": 0}));
    let expected = payloads.iter().rev().flat_map(|payload| [payload; 20]);
    assert!(items(&page["data"]).iter().map(|record| &record["payload"]).eq(expected));
}

#[tokio::test]
async fn an_event_with_many_attempts() {
    let app = start_api_only().await;
    let org = app.org().await;
    org.webhook(UNRESOLVABLE_URL).await;
    copy_webhook(&app, 499, "").await;
    let event = org.publish(json!({"deliveries": [], "text": "<é>".repeat(100_000)})).await;
    add_attempts(&app, 12, &"😀".repeat(1000)).await;

    let page = read_four(&app, &org, &format!("/v1/events/{event}")).await.json();
    let attempt_counts = items(&page["deliveries"]).iter().map(|it| items(&it["attempts"]).len());
    assert!(attempt_counts.eq([12; 500]));
    assert_eq!(page["data"]["deliveries"], json!([]));

    let link = org.post("/v1/portal-links", json!({})).await.expect(201);
    let path = text(&link["url"]).strip_prefix(&app.url()).unwrap();
    let entry = app.anonymous().get(path).await;
    let cookie = entry.header("set-cookie").unwrap().split(';').next().unwrap();
    let portal = app.anonymous().with_header("cookie", cookie);
    let path = format!("{}/events/{event}", entry.header("location").unwrap());
    let html = read_four(&app, &portal, &path).await.text();
    assert_eq!(html.matches("<strong>Attempt ").count(), 6000);
    assert_eq!(html.matches("&#60;é&#62;").count(), 100_000);
    assert!(html.trim_end().ends_with("</html>"));
}

#[tokio::test]
async fn a_list_of_large_webhooks() {
    let app = start_api_only().await;
    let org = app.org().await;
    org.webhook(UNRESOLVABLE_URL).await;
    copy_webhook(&app, 499, &"x".repeat(60_000)).await;

    let ids = column(&read_four(&app, &org, "/v1/webhooks").await.json()["data"], "id");
    assert!(ids.len() == 500 && ids.is_sorted_by(|a, b| a > b));

    let page = org.get("/api/v2/webhooks?offset=455&limit=50").await.expect(200);
    assert_eq!(page["pagination"], json!({"limit": 50, "offset": 455, "count": 45}));
    assert!(column(&page["data"], "id").into_iter().eq(ids[455..].iter().map(|id| uuid_of(id))));
}

#[tokio::test]
async fn pages_that_nobody_reads_leave_a_neighbour_its_own() {
    let app = start_api_only().await;
    let (noisy, quiet) = (app.org().await, app.org().await);
    let webhook = noisy.webhook(UNRESOLVABLE_URL).await;
    noisy.publish(json!({"text": "x".repeat(1_000_000)})).await;
    add_attempts(&app, 100, "").await;
    let url = app.url() + &webhook.path("/deliveries?limit=100");
    let http = reqwest::Client::builder().no_proxy().build().unwrap();

    let unread = join_all((0..10).map(|_| http.get(&url).bearer_auth(&noisy.key).send())).await;

    quiet.get("/v1/webhooks").await.expect(200);
    let refused = unread.into_iter().map(Result::unwrap).find(|page| page.status() == 503);
    assert_contains(&refused.unwrap().text().await.unwrap(), "48 MiB for responses");
}
