//! The services and the relay behind PgBouncer in transaction mode, where no session state survives.

use std::path::Path;
use std::process::Command;

use cablegram_dev_e2e::*;
use cablegram_dev_servers::Process;
use reqwest::Url;
use tokio::net::TcpStream;

#[tokio::test]
async fn migrating_publishing_and_retrying_work_through_a_pooler() {
    let mut env = Environment::new().await;
    let _pooler = start_pgbouncer(&mut env, "DATABASE_URL").await;
    let mut app = App::builder().set("RETRY_SCHEDULE", "100ms").dispatchers(2).start_in(env).await;
    let org = app.org().await;
    let receiver = Receiver::sequence([500, 200]).await;
    org.webhook(&receiver.url()).await;

    let retried = org.publish(json!({})).await;
    assert_eq!(org.wait_for_status(&retried, "succeeded").await["attempt_count"], 2);
    // A later start meets whatever the earlier ones left on the pooled connections.
    app.api.restart().await;
    let events = org.publish_many(500).await;
    receiver.wait_for_events(&events).await;

    assert_eq!(receiver.count(), 502);
    for service in app.dispatchers.iter().chain([&app.api]) {
        assert!(!service.log().contains("prepared statement"), "{}", service.log());
        assert!(service.log().contains("no statement is prepared"), "{}", service.log());
    }
}

#[tokio::test]
async fn two_relays_work_through_a_pooler() {
    let app = App::builder().dispatchers(0).start().await;
    let (org, mut outbox) = (app.org().await, Outbox::new(&app).await);
    let _pooler = start_pgbouncer(&mut outbox.env, "RELAY_SOURCE").await;
    let _relays = [outbox.relay().await, outbox.relay().await];
    for _ in 0..3 {
        outbox.insert(&org.id, 0..600).await;
        outbox.drained().await;
    }
    let count = app.env.sql().await.query_one("SELECT count(*) FROM events", &[]).await.unwrap();
    assert_eq!((count.get::<_, i64>(0), outbox.count("true").await), (1800, 0));
}

#[tokio::test]
async fn without_a_broker_a_pooler_is_reported_and_events_still_arrive() {
    let mut env = Environment::new().await;
    let _pooler = start_pgbouncer(&mut env, "DATABASE_URL").await;
    let app = App::builder().set("AMQP_URL", "none").start_in(env).await;

    crate::deliver_one(&app).await;

    let mut doctor = command("cablegram");
    let (report, ()) = tokio::join!(
        run(doctor.envs(app.env.variables()).arg("doctor")),
        app.dispatchers[0].wait_for_log("behind a pooler")
    );
    assert!(report.stdout.contains("behind a pooler"), "{report:?}");
}

/// Points `setting` at a PgBouncer that hands its few connections out in turn.
async fn start_pgbouncer(env: &mut Environment, setting: &str) -> Process {
    let mut url = Url::parse(&env.database_url).unwrap();
    let port = free_port().unwrap();
    let config = format!(
        "[databases]
* = host={host} port={server_port} user={user} password={password}
[pgbouncer]
listen_addr = 127.0.0.1
listen_port = {port}
unix_socket_dir =
auth_type = any
pool_mode = transaction
default_pool_size = 6
server_round_robin = 1
",
        host = url.host_str().unwrap(),
        server_port = url.port().unwrap_or(5432),
        user = url.username(),
        password = url.password().unwrap_or("none"),
    );
    let debian_path = Path::new("/usr/sbin/pgbouncer");
    let mut command =
        Command::new(if debian_path.exists() { debian_path } else { Path::new("pgbouncer") });
    if nix::unistd::geteuid().is_root() {
        command.args(["--user", "nobody"]);
    }
    command.arg(env.file("pgbouncer.ini", config));
    let process =
        Process::spawn(&mut command, tempfile::tempfile().unwrap(), Signal::SIGKILL).unwrap();
    until("PgBouncer to listen", async || TcpStream::connect(("127.0.0.1", port)).await.is_ok())
        .await;

    url.set_host(Some("127.0.0.1")).unwrap();
    url.set_port(Some(port)).unwrap();
    env.set(setting, url);
    process
}
