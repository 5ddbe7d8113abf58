//! Measures what each list and each chore's statement reads in a large database, for
//! `docs/scaling.md`. It takes minutes, so it runs only when asked for.

use std::time::Duration;

use cablegram_dev_e2e::*;
use cablegram_dev_servers::{Options, Postgres};
use tokio_postgres::Client as Sql;

const ORG_LISTS: [&str; 15] = [
    "/v1/webhooks",
    "/v1/webhooks/{id}/deliveries",
    "/v1/events",
    "/v1/events?event_type=Vendor.Updated",
    "/v1/events?webhook_id={id}",
    "/v1/events?status=succeeded",
    "/v1/events?status=exhausted",
    "/v1/events?status=retrying",
    "/v1/webhook-events",
    "/v1/deliveries",
    "/v1/deliveries?status=dead",
    "/v1/deliveries?status=queued",
    "/api/v2/webhooks/{id}/deliveries",
    "/v1/api-keys",
    "/v1/system_audit_log",
];
const OPERATOR_LISTS: [&str; 2] = ["/v1/org", "/v1/system_audit_log"];

#[tokio::test]
#[ignore = "a measurement"]
async fn what_lists_and_chores_read() {
    let size = |name, default| std::env::var(name).map_or(default, |text| text.parse().unwrap());
    let (orgs, attempts): (u64, u64) =
        (size("SCALE_ORGS", 100_000), size("SCALE_ATTEMPTS", 10_000_000));
    let options = Options::temporary()
        .config("shared_preload_libraries = 'pg_stat_statements'")
        .config("shared_buffers = 1GB")
        .config("max_wal_size = 8GB");
    let postgres = Postgres::start(options).await.unwrap();
    let env = Environment::on(Servers { database_url: postgres.url(), ..Servers::shared() }).await;
    let builder = App::builder().set("RETENTION", "29d").set("AUDIT_RETENTION", "29d");
    let mut app = builder.dispatchers(0).start_in(env).await;
    let (org, sql) = (app.org().await, app.env.sql().await);
    let mut webhooks = Vec::new();
    for _ in 0..4 {
        webhooks.push(org.webhook_with(json!({"pull": true})).await);
    }
    let row = sql.query_one("SELECT min(org_id::text) FROM webhooks", &[]).await.unwrap();
    let seed = include_str!("scale.sql")
        .replace("{orgs}", &orgs.to_string())
        .replace("{events}", &(attempts / 4).to_string())
        .replace("{org}", row.get(0));
    for script in [&seed, "VACUUM ANALYZE", "CREATE EXTENSION pg_stat_statements"] {
        sql.batch_execute(script).await.unwrap();
    }

    println!("Buffers | ms | First page of");
    for list in ORG_LISTS {
        measure_list(&sql, &org, &list.replace("{id}", &webhooks[0].id)).await;
    }
    for list in OPERATOR_LISTS {
        measure_list(&sql, &app.operator, list).await;
    }
    measure_list(&sql, &sign_in(&app).await, "/portal/operator").await;

    org.post(&webhooks[0].path("/recover"), json!({"since": 0})).await.success();
    let more_work = "
        UPDATE webhooks SET disabled_reason = 'manual'
        WHERE org_id = (SELECT id FROM orgs WHERE external_id = '2');
        UPDATE orgs SET erased_at = now() WHERE external_id = '4'";
    sql.batch_execute(more_work).await.unwrap();
    app.add_dispatcher().await;
    measure_chores(&sql, "In a minute", Duration::from_secs(60)).await;

    // Two million deliveries have ended, ahead of 20,000 that are then cancelled.
    let backup = app.env.sql().await;
    backup.batch_execute("BEGIN ISOLATION LEVEL REPEATABLE READ; SELECT FROM orgs").await.unwrap();
    let dead_rows = "
        BEGIN;
        INSERT INTO queue (delivery_id, org_id, webhook_id, event_id, epoch, size, due_at)
        SELECT lpad(n::text, 32, '0')::uuid, id, id, id, 0, (n > 2000000)::integer,
               now() - interval '1 hour' + n * interval '1 millisecond'
        FROM orgs, generate_series(1, 2020000) n WHERE external_id = '22';
        DELETE FROM queue WHERE size = 0;
        COMMIT;
        SELECT pg_stat_force_next_flush()";
    sql.batch_execute(dead_rows).await.unwrap();
    let dispatcher = &mut app.dispatchers[0];
    until("dead rows", async || dispatcher.metric(&["cablegram_queue_dead_rows"]).await > 1e6)
        .await;
    let disable = "UPDATE webhooks SET disabled_reason = 'manual'
                   WHERE org_id = (SELECT id FROM orgs WHERE external_id = '22')";
    sql.batch_execute(disable).await.unwrap();
    measure_chores(&sql, "In two minutes, under a snapshot", Duration::from_secs(120)).await;

    assert_eq!(dispatcher.metric(&["cablegram_chore_failures_total"]).await, 0.0);
}

async fn measure_chores(sql: &Sql, title: &str, duration: Duration) {
    sql.batch_execute("SELECT pg_stat_statements_reset()").await.unwrap();
    tokio::time::sleep(duration).await;
    println!("\n{title}:\nCalls | Buffers a call | ms a call | Statement");
    let statements = r"
        SELECT format('%s | %s | %s | %s', calls, (shared_blks_hit + shared_blks_read) / calls,
                      round(mean_exec_time::numeric, 1),
                      left(regexp_replace(query, '(--[^\n]*|\s)+', ' ', 'g'), 110))
        FROM pg_stat_statements WHERE shared_blks_hit > 0 ORDER BY total_exec_time DESC";
    for row in sql.query(statements, &[]).await.unwrap() {
        println!("{}", row.get::<_, &str>(0));
    }
}

/// The first read fills the caches, and the second is measured.
async fn measure_list(sql: &Sql, client: &Client, path: &str) {
    assert_eq!(client.get(path).await.status, 200, "{path}");
    sql.batch_execute("SELECT pg_stat_statements_reset()").await.unwrap();
    client.get(path).await;
    let total = "
        SELECT format('%s | %s', sum(shared_blks_hit + shared_blks_read),
                      round(sum(total_exec_time)::numeric, 1))
        FROM pg_stat_statements WHERE query !~ 'pg_stat_statements|pg_proc'";
    println!("{} | {path}", sql.query_one(total, &[]).await.unwrap().get::<_, &str>(0));
}

async fn sign_in(app: &App) -> Client {
    let request = app.anonymous().request(Method::POST, "/portal/operator");
    let response = request.body(format!("key={OPERATOR_KEY}")).await;
    let cookie = response.header("set-cookie").unwrap().split(';').next().unwrap();
    app.anonymous().with_header("cookie", cookie)
}
