//! Requests that wait: long polls, and tests that wait for their attempt.

use cablegram_dev_e2e::*;
use futures_util::future::join_all;

use crate::{assertions::*, setup::*};

const WAITERS: usize = 20;

/// Ends the API, since PostgreSQL may count a connection's transactions only when it closes.
async fn transactions_so_far(app: &mut App) -> i64 {
    app.api.terminate().await;
    let sql = app.env.sql().await;
    let count = "SELECT xact_commit + xact_rollback FROM pg_stat_database
                 WHERE datname = current_database() AND numbackends = 1";
    let row =
        eventually("the connections to close", async || sql.query_opt(count, &[]).await.unwrap());
    row.await.get(0)
}

/// Those of a restart and of the readiness check are included.
async fn transactions_of(app: &mut App, requests: impl Iterator<Item = impl AsyncFnOnce()>) -> i64 {
    let before = transactions_so_far(app).await;
    app.api.restart().await;
    join_all(requests.map(|request| request())).await;
    transactions_so_far(app).await - before
}

#[tokio::test]
async fn idle_polls_share_one_check() {
    let mut app = start_api_only().await;
    let org = app.org().await;
    let webhooks = join_all((0..WAITERS).map(|_| org.webhook_with(json!({"pull": true})))).await;

    let polls = webhooks.iter().map(|webhook| {
        async || drop(org.post(&webhook.path("/pull"), json!({"wait": 5})).await.expect(200))
    });

    let count = transactions_of(&mut app, polls).await;
    assert!(count < 120, "{count} transactions");
}

#[tokio::test]
async fn tests_that_wait_for_their_attempts_share_one_check() {
    let mut app = App::builder().dispatchers(0).set("ATTEMPT_TIMEOUT", "4s").start().await;
    let org = app.org().await;
    let path = format!("/api/v2/webhooks/{}/test", org.webhook(UNRESOLVABLE_URL).await.id);

    let tests = (0..WAITERS).map(|_| async || drop(org.post(&path, json!({})).await.expect(200)));

    let count = transactions_of(&mut app, tests).await;
    assert!(count < 300, "{count} transactions");
}

/// Returns what a poll got that was waiting when `act` began.
async fn poll_during(org: &Client, webhook: &Webhook, act: impl Future) -> Response {
    let poll = |wait| org.post(&webhook.path("/pull"), json!({"wait": wait})).into_future();
    // A whole empty pull gives the first one time to begin waiting.
    tokio::join!(poll(30), async { (poll(1).await, act.await) }).0
}

#[tokio::test]
async fn a_poll_gets_what_another_replica_queues_with_or_without_the_broker() {
    for has_broker in [true, false] {
        let mut env = Environment::new().await;
        if !has_broker {
            env.set("AMQP_URL", format!("amqp://127.0.0.1:{}", free_port().unwrap()));
        }
        let app = App::builder().dispatchers(0).start_in(env).await;
        let (org, other) = (app.org().await, app.env.start(Program::Api).await);
        let webhook = org.webhook_with(json!({"pull": true})).await;

        let pulled = poll_during(&org, &webhook, org.at(&other.client()).publish(json!({}))).await;

        assert_eq!(items(&pulled.expect(200)["data"]).len(), 1);
        let state = if has_broker { "get signals" } else { "get no signals" };
        app.api.wait_for_log(state).await;
    }
}

#[tokio::test]
async fn a_poll_gets_a_scheduled_event_when_it_falls_due() {
    let app = start_api_only().await;
    let org = app.org().await;
    let webhook = org.webhook_with(json!({"pull": true})).await;

    let publish = async { org.publish_with(json!({"deliver_at": now() + 2})).await };

    assert_eq!(items(&poll_during(&org, &webhook, publish).await.expect(200)["data"]).len(), 1);
}

#[tokio::test]
async fn a_poll_ends_when_its_key_is_revoked() {
    let app = start_api_only().await;
    let org = app.org().await;
    let (webhook, sql) = (org.webhook_with(json!({"pull": true})).await, app.env.sql().await);

    let revoke = sql.batch_execute("UPDATE api_keys SET revoked_at = now()");

    poll_during(&org, &webhook, revoke).await.expect_error(401, "invalid_api_key");
}
