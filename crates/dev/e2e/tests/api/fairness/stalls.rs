//! A lock that the test holds stands in for a slow statement.

use cablegram_dev_e2e::*;

/// With a timeout that outlasts the test, so that it ends no statement.
pub fn patient_api() -> AppBuilder {
    App::builder().dispatchers(0).set("DATABASE_TIMEOUT", "5m")
}

/// Holds the locks of `statement` until the result is dropped.
pub async fn hold(app: &App, statement: &str) -> tokio_postgres::Client {
    let sql = app.env.sql().await;
    sql.batch_execute(&format!("BEGIN; {statement}")).await.unwrap();
    sql
}

pub async fn wait_for_stalled(app: &App, is_expected: impl Fn(i64) -> bool) {
    let sql = app.env.sql().await;
    let stalled = "SELECT count(*) FROM pg_stat_activity
                   WHERE datname = current_database() AND wait_event_type = 'Lock'";
    until("the stalled statements", async || {
        is_expected(sql.query_one(stalled, &[]).await.unwrap().get(0))
    })
    .await;
}
