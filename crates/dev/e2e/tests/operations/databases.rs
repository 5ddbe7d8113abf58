//! Databases that are not set up the usual way.

use cablegram_dev_e2e::*;
use cablegram_dev_servers::{Options, Postgres};
use reqwest::Url;
use tokio::net::TcpListener;
use tokio::process::Command;

use crate::deliver_one;

/// What `cablegram doctor` says about the database.
async fn diagnosis(env: &Environment) -> Value {
    finding(env, "database").await
}

pub async fn finding(env: &Environment, check: &str) -> Value {
    let report = run(command("cablegram").envs(env.variables()).args(["doctor", "--json"])).await;
    let findings = report.json();
    findings.as_array().unwrap().iter().find(|it| it["check"] == check).cloned().unwrap_or_default()
}

/// Whether `doctor` connects with `url`. It must agree with psql.
pub async fn connects_as_psql_does(env: &Environment, url: &str) -> bool {
    let mut doctor = command("cablegram");
    doctor.envs(env.variables()).env("CABLEGRAM_DATABASE_URL", url).args(["doctor", "--json"]);
    let findings = run(&mut doctor).await.json();
    let is_ok = |it: &Value| it["check"] == "database" && it["status"] == "ok";
    let connects = findings.as_array().unwrap().iter().any(is_ok);
    let psql = run(Command::new("psql").args(["-Xw", "--command", "SELECT", url])).await;
    assert_eq!(connects, psql.code == Some(0), "{url}\n{findings}\n{}", psql.stderr);
    connects
}

async fn wait_for_readiness(service: &mut Service, status: u16) {
    let ops = service.ops().await;
    until(&format!("/readyz to be {status}"), async || ops.get("/readyz").await.status == status)
        .await;
}

#[tokio::test]
async fn a_publication_of_all_tables_breaks_no_write() {
    let env = Environment::new().await;
    env.sql().await.batch_execute("CREATE PUBLICATION everything FOR ALL TABLES").await.unwrap();
    let app = App::builder().start_in(env).await;
    let org = app.org().await;
    let key = org.post("/v1/api-keys", json!({"name": "spare"})).await.expect(201);

    org.delete(&format!("/v1/api-keys/{}", text(&key["id"]))).await.expect(204);

    deliver_one(&app).await;
}

#[tokio::test]
async fn a_read_only_database_is_not_ready_until_it_takes_writes() {
    let mut app = App::start().await;
    let sql = app.env.sql().await;
    let alter = format!("ALTER DATABASE {} SET default_transaction_read_only", app.env.name);
    sql.batch_execute(&format!("{alter} = on")).await.unwrap();
    let reconnect = "SELECT pg_terminate_backend(pid) FROM pg_stat_activity
                     WHERE datname = current_database() AND pid <> pg_backend_pid()";
    sql.batch_execute(reconnect).await.unwrap();

    let finding = diagnosis(&app.env).await;
    assert_eq!(finding["status"], "failed");
    assert!(text(&finding["detail"]).contains("default_transaction_read_only is on"), "{finding}");
    for service in [&mut app.api, &mut app.dispatchers[0]] {
        wait_for_readiness(service, 503).await;
    }

    sql.batch_execute(&format!("{alter} = off")).await.unwrap();
    for service in [&mut app.api, &mut app.dispatchers[0]] {
        wait_for_readiness(service, 200).await;
    }
}

#[tokio::test]
async fn a_latin1_database_is_refused_by_name() {
    let env = Environment::new().await;
    let (admin, connection) =
        tokio_postgres::connect(&Servers::shared().database_url, tokio_postgres::NoTls)
            .await
            .unwrap();
    tokio::spawn(connection);
    admin.batch_execute(&format!("DROP DATABASE {}", env.name)).await.unwrap();
    let create =
        format!("CREATE DATABASE {} ENCODING 'LATIN1' LOCALE 'C' TEMPLATE template0", env.name);
    admin.batch_execute(&create).await.unwrap();

    for program in [Program::Api, Program::Dispatcher] {
        let mut service = env.spawn(program);
        assert!(!service.exit().await.success());
        assert!(service.log().contains("encoding is LATIN1"), "{}", service.log());
    }
    assert!(text(&diagnosis(&env).await["detail"]).contains("encoding is LATIN1"));
}

#[tokio::test]
async fn a_role_that_may_not_create_runs_on_a_migrated_database() {
    let mut env = Environment::new().await;
    run(command("cablegram").envs(env.variables()).arg("migrate")).await.success();
    let (sql, role) = (env.sql().await, env.name.clone());
    let grant = format!(
        "CREATE ROLE {role} LOGIN PASSWORD '{role}';
         GRANT SELECT, INSERT, UPDATE, DELETE ON ALL TABLES IN SCHEMA public TO {role}"
    );
    sql.batch_execute(&grant).await.unwrap();
    let mut url = Url::parse(&env.database_url).unwrap();
    url.set_username(&role).unwrap();
    url.set_password(Some(&role)).unwrap();
    env.set("DATABASE_URL", url);

    let app = App::builder().start_in(env).await;
    deliver_one(&app).await;

    assert!(app.dispatchers[0].log_lines().iter().all(|line| line["level"] != "ERROR"));
    sql.batch_execute(&format!("DROP OWNED BY {role}; DROP ROLE {role}")).await.unwrap();
}

#[tokio::test]
async fn the_connection_strings_that_psql_takes_work() {
    let servers = SecureServers::shared().await;
    let env = servers.environment().await;
    let (name, url, roots) = (&env.name, &env.database_url, servers.roots_file(&env));
    env.sql()
        .await
        .batch_execute(&format!("CREATE ROLE {name} LOGIN PASSWORD 'a?b=c'"))
        .await
        .unwrap();
    let port = Url::parse(url).unwrap().port().unwrap();
    for text in [
        format!(
            "{url}?target_session_attrs=primary&keepalives_count=3&sslsni=0&client_encoding=utf8"
        ),
        format!(
            "postgres://{name}:a?b=c@127.0.0.1:{port}/{name}?sslmode=verify-full&sslrootcert={roots}"
        ),
        format!(
            "host=127.0.0.1 port={port} user={name} password='a?b=c' sslmode=verify-ca sslrootcert={roots}"
        ),
    ] {
        assert!(connects_as_psql_does(&env, &text).await, "{text}");
    }
    let wrong_root = env.file("wrong.pem", env.ca.pem());
    let text = format!(
        "host=127.0.0.1 port={port} user={name} password=a?b=c sslmode=require sslrootcert={}",
        wrong_root.display()
    );
    assert!(!connects_as_psql_does(&env, &text).await);
}

#[tokio::test]
async fn a_live_server_is_found_behind_dead_and_frozen_ones() {
    let mut env = Environment::new().await;
    let dead = format!("127.0.0.1:{}", free_port().unwrap());
    let (_dead, frozen) =
        (BlackHole::on(&dead).await, TcpListener::bind("127.0.0.1:0").await.unwrap());
    let url =
        env.database_url.replacen('@', &format!("@{dead},{},", frozen.local_addr().unwrap()), 1);
    let with_options = format!("{url}?target_session_attrs=read-write&connect_timeout=2");
    assert!(connects_as_psql_does(&env, &with_options).await);

    env.set("DATABASE_URL", url);
    deliver_one(&App::builder().start_in(env).await).await;
}

#[tokio::test]
async fn a_refused_login_is_not_hidden_by_a_server_that_is_down() {
    let mut env = Environment::new().await;
    let url = Url::parse(&env.database_url).unwrap();
    let (live, dead) = (url.port().unwrap(), free_port().unwrap());
    env.set(
        "DATABASE_URL",
        format!("postgres://nobody:wrong@127.0.0.1:{live},127.0.0.1:{dead}/app"),
    );
    assert!(text(&diagnosis(&env).await["detail"]).contains("nobody"));
}

#[tokio::test]
async fn a_read_only_server_is_not_hidden_by_one_that_is_down() {
    let mut env = Environment::new().await;
    let alter = format!("ALTER DATABASE {} SET default_transaction_read_only = on", env.name);
    env.sql().await.batch_execute(&alter).await.unwrap();
    let dead = format!("@127.0.0.1:{},", free_port().unwrap());
    env.set("DATABASE_URL", env.database_url.replacen('@', &dead, 1));
    assert!(text(&diagnosis(&env).await["detail"]).contains("does not allow writes"));
}

#[tokio::test]
async fn a_repeat_is_not_acknowledged_while_no_standby_has_its_event() {
    let mut primary = Postgres::start(Options::temporary()).await.unwrap();
    let env = Environment::on(Servers { database_url: primary.url(), ..Servers::shared() }).await;
    let app = App::builder().set("DATABASE_TIMEOUT", "3s").dispatchers(0).start_in(env).await;
    let (org, sql) = (app.org().await, app.env.sql().await);
    let mut standby = primary.start_synchronous_standby(free_port().unwrap()).await.unwrap();
    let publish = async || {
        let event = json!({"event_type": EVENT_TYPE, "data": {}, "idempotency_key": "k"});
        org.post("/v1/events", event).await.status
    };

    standby.stop().await;
    assert_eq!(publish().await, 503);
    let is_on_primary = async || !sql.query("SELECT FROM events", &[]).await.unwrap().is_empty();
    until("the cancelled commit to show", is_on_primary).await;

    assert_eq!(publish().await, 503);
    assert_eq!(finding(&app.env, "standby").await["status"], "failed");

    standby.restart().await.unwrap();
    until("the repeat to be accepted", async || publish().await == 202).await;
    primary.kill().await;
    standby.promote().await.unwrap();
    let url = format!("{}/{}", standby.url().rsplit_once('/').unwrap().0, app.env.name);
    let query = ["-XAtw", "--command", "SELECT count(*) FROM events", &url];
    assert_eq!(run(Command::new("psql").args(query)).await.success().stdout.trim(), "1");
}
