//! Database connections, and searches that could hold one for long.

use cablegram_dev_e2e::*;
use tokio::task::JoinSet;

use super::stalls::*;
use crate::{assertions::*, setup::*};

const SLOW_READ: &str = "/v1/events?status=succeeded";

/// Searches by status hang until the result is dropped.
async fn stall_searches(app: &App) -> tokio_postgres::Client {
    hold(app, "LOCK TABLE attempts").await
}

fn start_searches(org: &Org, count: usize) -> JoinSet<Response> {
    (0..count).map(|_| org.get(SLOW_READ).into_future()).collect()
}

async fn start_with_pool(size: usize) -> App {
    patient_api().set("DATABASE_POOL_SIZE", size).start().await
}

#[tokio::test]
async fn slow_reads_leave_a_neighbour_its_reads_and_its_publishes() {
    let app = start_with_pool(8).await;
    let (noisy, quiet) = (app.org().await, app.org().await);
    let lock = stall_searches(&app).await;
    let searches = start_searches(&noisy, 16);
    wait_for_stalled(&app, |count| count >= 3).await;

    quiet.post("/v1/api-keys", json!({"name": "spare"})).await.expect(201);
    quiet.publish(json!({})).await;
    quiet.get("/v1/api-keys").await.expect(200);
    noisy.publish(json!({})).await;
    wait_for_stalled(&app, |count| count == 3).await;

    drop(lock);
    for search in searches.join_all().await {
        search.expect(200);
    }
}

#[tokio::test]
async fn the_smallest_pools_keep_a_connection_for_publishing() {
    for size in [1, 2] {
        let app = start_with_pool(size).await;
        let (noisy, quiet) = (app.org().await, app.org().await);
        let _lock = stall_searches(&app).await;
        let mut searches = start_searches(&noisy, 16);
        wait_for_stalled(&app, |count| count >= 1).await;
        quiet.publish(json!({})).await;
        assert!(searches.try_join_next().is_none());
    }
}

#[tokio::test]
async fn a_statement_ends_when_its_client_leaves() {
    let app = start_with_pool(8).await;
    let org = app.org().await;
    let webhook = org.webhook(UNRESOLVABLE_URL).await;
    let delivery = org.delivery(&org.publish(json!({})).await).await;
    let _lock = stall_searches(&app).await;
    let mut requests = start_searches(&org, 1);
    // This one is in a transaction.
    let retry = webhook.path(&format!("/deliveries/{}/retry", text(&delivery["id"])));
    requests.spawn(org.post(&retry, json!({})).into_future());
    wait_for_stalled(&app, |count| count == 2).await;

    drop(requests);
    wait_for_stalled(&app, |count| count == 0).await;
    org.get("/v1/api-keys").await.expect(200);
}

#[tokio::test]
async fn a_read_that_gets_no_turn_is_told_the_limit() {
    let app = App::builder().dispatchers(0).set("DATABASE_TIMEOUT", "3s").start().await;
    let org = app.org().await;
    let _lock = stall_searches(&app).await;

    let responses = start_searches(&org, 16).join_all().await;

    let messages: Vec<_> =
        responses.iter().map(|it| it.expect_error(503, "database_unavailable")).collect();
    assert!(messages.iter().any(|it| it.contains("share of the database")), "{messages:?}");
    wait_for_stalled(&app, |count| count == 0).await;
}

#[tokio::test]
async fn a_search_finds_its_matches_on_both_sides_of_many_that_do_not_match() {
    let app = start_api_only().await;
    let org = app.org().await;
    let webhook = org.webhook(UNRESOLVABLE_URL).await;
    let events = org.publish_many(12_000).await;
    // The second of these is the last in the first window, and the third the first in the next.
    let succeed = "DELETE FROM queue;
        UPDATE deliveries SET ended_as = 'exhausted' WHERE id NOT IN (
            SELECT id FROM (SELECT id, row_number() OVER (ORDER BY id DESC) FROM deliveries) numbered
            WHERE row_number IN (1, 5000, 5001, 12000));
        ANALYZE";
    app.env.sql().await.batch_execute(succeed).await.unwrap();
    let expected = [11_999, 7000, 6999, 0].map(|index| events[index].as_str());

    for query in [String::new(), format!("&webhook_id={}", webhook.id)] {
        let page = org.get(&format!("{SLOW_READ}{query}")).await.expect(200);
        assert_eq!(column(&page["data"], "id"), expected);
        assert_eq!(page["next_cursor"], Value::Null);
        let paged = all_pages(&org, &format!("{SLOW_READ}{query}&limit=1")).await;
        assert_eq!(column(&paged, "id"), expected);
    }
    let page = org.get("/v1/deliveries?status=delivered").await.expect(200);
    assert_eq!(items(&page["items"]).len(), 4);
}

#[tokio::test]
async fn a_search_that_runs_out_of_time_gives_a_cursor_to_go_on_from() {
    let app = App::builder().dispatchers(0).set("DATABASE_TIMEOUT", "5s").start().await;
    let org = app.org().await;
    org.webhook(UNRESOLVABLE_URL).await;
    let oldest = org.publish(json!({})).await;
    // Five windows of failures come first, and reading each takes a second.
    let slow_history = "DELETE FROM queue;
        INSERT INTO deliveries
        SELECT org_id, ('7' || lpad(n::text, 31, '0'))::uuid, webhook_id, gen_random_uuid(), 'failed'
        FROM deliveries, generate_series(1, 25000) n;
        ANALYZE;
        ALTER VIEW delivery_states RENAME TO quick_states;
        CREATE VIEW delivery_states AS SELECT * FROM quick_states WHERE (SELECT true FROM pg_sleep(1))";
    app.env.sql().await.batch_execute(slow_history).await.unwrap();

    let first = org.get(SLOW_READ).await.expect(200);
    assert_eq!(first["data"], json!([]));
    let rest = org.get(&format!("{SLOW_READ}&cursor={}", text(&first["next_cursor"]))).await;
    assert_eq!(column(&rest.expect(200)["data"], "id"), [oldest]);
}
