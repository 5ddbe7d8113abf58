//! Delivery while an old snapshot, such as a backup's, keeps the rows of finished deliveries.

use cablegram_dev_e2e::*;

const DEAD_ROWS: i64 = 20_000;

#[tokio::test]
async fn claims_do_not_read_the_rows_of_finished_deliveries() {
    let app = App::builder().set("SWEEP_INTERVAL", "1h").start().await;
    let (org, receiver) = (app.org().await, Receiver::ok().await);
    // A rate limit makes for many claims, each of which searches by due time.
    org.webhook_with(json!({"url": receiver.url(), "rate_limit": 10})).await;
    let _backup = keep_dead_rows(&app).await;

    receiver.wait_for_events(&org.publish_many(100).await).await;

    // The backlog's gauge does read them, but rarely.
    assert!(entries_per_scan(&app, 20).await < DEAD_ROWS / 2);
}

#[tokio::test]
async fn pulls_do_not_read_them_either() {
    let app = App::builder().set("SWEEP_INTERVAL", "1h").start().await;
    let org = app.org().await;
    let webhook = org.webhook_with(json!({"pull": true})).await;
    // One that is never acknowledged lies before them all.
    org.publish(json!({})).await;
    let abandon =
        "UPDATE queue SET due_at = now() - interval '1 day', lease_until = 'tomorrow'::date + 1";
    app.env.sql().await.batch_execute(abandon).await.unwrap();
    let _backup = keep_dead_rows(&app).await;
    org.publish_many(100).await;

    for _ in 0..100 {
        let pulled = org.post(&webhook.path("/pull"), json!({"max": 1})).await.expect(200);
        assert_eq!(pulled["data"].as_array().unwrap().len(), 1);
    }

    assert!(entries_per_scan(&app, 200).await < DEAD_ROWS / 2);
}

/// Finishes many deliveries of every webhook, and returns the session whose snapshot keeps their rows.
async fn keep_dead_rows(app: &App) -> tokio_postgres::Client {
    let (backup, sql) = (app.env.sql().await, app.env.sql().await);
    let finish_deliveries = format!(
        "INSERT INTO queue (delivery_id, org_id, webhook_id, event_id, due_at, lease_until, epoch, size)
         SELECT gen_random_uuid(), org_id, id, id, now() - interval '1 hour', 'infinity', 0, 0
         FROM webhooks, generate_series(1, {DEAD_ROWS})"
    );
    sql.batch_execute(&finish_deliveries).await.unwrap();
    backup.batch_execute("BEGIN ISOLATION LEVEL REPEATABLE READ; SELECT 1").await.unwrap();
    sql.batch_execute("DELETE FROM queue WHERE size = 0").await.unwrap();
    backup
}

async fn entries_per_scan(app: &App, min_scans: i64) -> i64 {
    let sql = app.env.sql().await;
    let usage =
        "SELECT idx_scan, idx_tup_read FROM pg_stat_user_indexes WHERE indexrelname = 'queue_due'";
    eventually("the statistics to show the claims", async || {
        let row = sql.query_one(usage, &[]).await.unwrap();
        let (scans, entries): (i64, i64) = (row.get(0), row.get(1));
        (scans >= min_scans).then(|| entries / scans)
    })
    .await
}
