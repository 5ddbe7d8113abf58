//! Background loops: they report their failures, serve orgs in turn, and wait out a long snapshot.

use cablegram_dev_e2e::*;
use tokio_postgres::Client;

use crate::wait_for_metric;

const LAST_SUCCESS: &str = "cablegram_chore_last_success_timestamp_seconds";
const FAILURES: &str = "cablegram_chore_failures_total";

async fn count(sql: &Client, rows: &str) -> i64 {
    sql.query_one(&format!("SELECT count(*) FROM {rows}"), &[]).await.unwrap().get(0)
}

async fn has_series(service: &mut Service, name: &str) -> bool {
    service.ops().await.get("/metrics").await.text().lines().any(|line| line.starts_with(name))
}

/// Waits until the chore has finished `steps` more steps.
async fn wait_for_steps(service: &mut Service, chore: &str, steps: usize) {
    for _ in 0..steps {
        let before = service.metric(&[LAST_SUCCESS, chore]).await;
        until(chore, async || service.metric(&[LAST_SUCCESS, chore]).await > before).await;
    }
}

#[tokio::test]
async fn every_chore_that_the_manual_lists_reports_its_last_success() {
    let mut app = App::start().await;
    let manual = crate::read("docs/operations.md");
    let section = manual.split("\n## ").find(|text| text.starts_with("Chores")).unwrap();
    let rows = section.lines().filter_map(|line| line.strip_prefix("| `")?.split_once("` | "));

    let mut listed = 0;
    for (chore, rest) in rows {
        let service = if rest.starts_with("API") { &mut app.api } else { &mut app.dispatchers[0] };
        wait_for_metric(service, &[LAST_SUCCESS, &format!("\"{chore}\"")]).await;
        listed += 1;
    }
    assert!(listed > 10);
    wait_for_metric(&mut app.api, &[LAST_SUCCESS, "readiness"]).await;
}

#[tokio::test]
async fn a_chore_that_times_out_is_logged_and_counted_and_its_gauges_go() {
    let mut app = App::builder().set("DATABASE_TIMEOUT", "2s").dispatchers(2).start().await;
    let sql = app.env.sql().await;
    for dispatcher in &mut app.dispatchers {
        until("a backlog", async || has_series(dispatcher, "cablegram_backlog_due").await).await;
    }

    sql.batch_execute("BEGIN; LOCK TABLE queue").await.unwrap();

    for dispatcher in &mut app.dispatchers {
        until("no backlog", async || !has_series(dispatcher, "cablegram_backlog").await).await;
        wait_for_metric(dispatcher, &[FAILURES, "sweep"]).await;
        let lines = dispatcher.log_lines();
        assert!(lines.iter().any(|line| line["chore"] == "sweep" && line["level"] == "WARN"));
    }
    sql.batch_execute("COMMIT").await.unwrap();
    for dispatcher in &mut app.dispatchers {
        until("a backlog", async || has_series(dispatcher, "cablegram_backlog_due").await).await;
        wait_for_steps(dispatcher, "sweep", 1).await;
    }
}

#[tokio::test]
async fn replicas_report_one_measurement_of_the_backlog() {
    let mut app = App::builder()
        .set("MAX_IN_FLIGHT", 4)
        .set("ATTEMPT_TIMEOUT", "5m")
        .dispatchers(3)
        .start()
        .await;
    let (org, receiver) = (app.org().await, Receiver::always(Reply::ok().held()).await);
    org.webhook(&receiver.url()).await;
    org.publish_many(50).await;

    // Measured separately, the ages would never be the same to the microsecond.
    until("every replica to report the same age", async || {
        let mut ages = Vec::new();
        for dispatcher in &mut app.dispatchers {
            ages.push(dispatcher.metric(&["cablegram_backlog_oldest_age_seconds"]).await);
        }
        ages[0] > 0.0 && ages.iter().all(|age| *age == ages[0])
    })
    .await;
}

#[tokio::test]
async fn a_held_snapshot_is_reported_and_the_queue_is_vacuumed_only_once_it_ends() {
    let mut app = App::start().await;
    let (sql, backup) = (app.env.sql().await, app.env.sql().await);
    sql.batch_execute("ALTER TABLE queue SET (autovacuum_enabled = off)").await.unwrap();
    backup.batch_execute("BEGIN ISOLATION LEVEL REPEATABLE READ; SELECT FROM orgs").await.unwrap();
    let dispatcher = &mut app.dispatchers[0];
    let leave_dead_rows = "
        BEGIN;
        INSERT INTO queue (delivery_id, org_id, webhook_id, event_id, epoch, size)
        SELECT id, id, id, id, 0, 0 FROM (SELECT gen_random_uuid() FROM generate_series(1, 30000)) _(id);
        DELETE FROM queue;
        COMMIT";
    sql.batch_execute(leave_dead_rows).await.unwrap();
    let vacuums = async || -> i64 {
        let query = "SELECT pg_stat_get_vacuum_count('queue'::regclass)";
        sql.query_one(query, &[]).await.unwrap().get(0)
    };
    sql.batch_execute("SELECT pg_stat_force_next_flush()").await.unwrap();
    until("the first VACUUM", async || vacuums().await > 0).await;

    wait_for_steps(dispatcher, "vacuum", 4).await;
    assert_eq!(vacuums().await, 1);
    assert!(dispatcher.metric(&["cablegram_oldest_snapshot_age_seconds"]).await > 2.0);
    assert_eq!(dispatcher.metric(&["cablegram_queue_dead_rows"]).await, 30_000.0);

    backup.batch_execute("COMMIT").await.unwrap();
    until("the dead rows to go", async || {
        dispatcher.metric(&["cablegram_queue_dead_rows"]).await == 0.0
    })
    .await;
}

#[tokio::test]
async fn retention_reaches_every_org_while_events_keep_expiring() {
    let mut app = App::builder().set("RETENTION", "1s").dispatchers(0).start().await;
    let sql = app.env.sql().await;
    // Each org has an event expire five times a second, for longer than this test waits.
    let seed = "
        INSERT INTO orgs (id, name) SELECT gen_random_uuid(), 'Busy' FROM generate_series(1, 200);
        INSERT INTO events (org_id, id, occurred_at, is_test, event_type, data)
        SELECT id, encode(int8send((ms << 16) | (7 << 12)) || int8send(1::bigint << 63), 'hex')::uuid,
               now(), false, CASE WHEN n < 40 THEN 'Early' ELSE 'Late' END, '{}'
        FROM orgs, generate_series(0, 550) n,
             LATERAL (SELECT (date_part('epoch', now()) * 1000)::bigint + n * 200 AS ms) _";
    sql.batch_execute(seed).await.unwrap();

    for _ in 0..3 {
        app.add_dispatcher().await;
    }

    let early =
        "orgs WHERE EXISTS (SELECT FROM events WHERE org_id = orgs.id AND event_type = 'Early')";
    until("every org's early events to go", async || count(&sql, early).await == 0).await;
}

#[tokio::test]
async fn an_org_with_many_disabled_webhooks_gets_one_turn_at_cancelling() {
    let mut app = App::builder().dispatchers(0).start().await;
    let (busy, quiet, sql) = (app.org().await, app.org().await, app.env.sql().await);
    for (org, webhooks, events) in [(&busy, 4, 1000), (&quiet, 1, 1)] {
        for _ in 0..webhooks {
            org.webhook_with(json!({"pull": true})).await;
        }
        org.publish_many(events).await;
    }
    sql.batch_execute("UPDATE webhooks SET disabled_reason = 'manual'").await.unwrap();

    app.add_dispatcher().await;

    until("all to be cancelled", async || count(&sql, "attempts").await == 4001).await;
    let ahead = "attempts WHERE id < (SELECT id FROM attempts ORDER BY org_id DESC LIMIT 1)";
    assert_eq!(count(&sql, ahead).await, 1000);
}

#[tokio::test]
async fn the_audit_log_is_pruned_only_if_the_operator_asks() {
    let mut app = App::builder().set("RETENTION", "1s").start().await;
    let sql = app.env.sql().await;
    let entries = count(&sql, "audit_log").await;
    wait_for_steps(&mut app.dispatchers[0], "expiry", 3).await;
    assert!(entries > 0 && count(&sql, "audit_log").await == entries);

    app.env.set("AUDIT_RETENTION", "1s");
    app.dispatchers.clear();
    app.add_dispatcher().await;

    until("the entries to go", async || count(&sql, "audit_log").await == 0).await;
}
