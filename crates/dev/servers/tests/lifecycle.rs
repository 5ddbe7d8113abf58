//! The servers keep their data, stay on loopback's ports, and leave nothing behind.
#![allow(clippy::unwrap_used)]

use std::fs::{self, Permissions};
use std::os::unix::fs::PermissionsExt;
use std::process::Stdio;
use std::time::Duration;

use cablegram_dev_servers::{Options, Postgres, free_port};
use tokio::io::{AsyncBufReadExt, BufReader};
use tokio::net::TcpStream;
use tokio::process::Command;
use tokio_postgres::{Client, NoTls};

async fn connect(server: &Postgres) -> Client {
    let (client, connection) = tokio_postgres::connect(&server.url(), NoTls).await.unwrap();
    tokio::spawn(connection);
    client
}

#[tokio::test]
async fn data_under_a_private_directory_survives_a_crash_and_a_new_start() {
    let private = tempfile::tempdir().unwrap();
    fs::set_permissions(private.path(), Permissions::from_mode(0o700)).unwrap();
    let directory = private.path().join("with a space");
    let options = Options::persistent(&directory).config("work_mem = 7MB");

    let mut server = Postgres::start(options.clone()).await.unwrap();
    let client = connect(&server).await;
    client.batch_execute("CREATE TABLE kept AS SELECT 42 AS answer").await.unwrap();
    let refusal = Postgres::start(options.clone()).await.err().unwrap();
    assert!(format!("{refusal:#}").contains("another process"), "{refusal:#}");
    server.kill().await;
    server.restart().await.unwrap();
    drop(server);

    let server = Postgres::start(options).await.unwrap();
    let query = "SELECT answer, current_setting('work_mem'), current_setting('fsync') FROM kept";
    let row = connect(&server).await.query_one(query, &[]).await.unwrap();
    assert_eq!((row.get(0), row.get(1), row.get(2)), (42, "7MB", "on"));
    drop(server);
    if let Ok(relocated) = fs::read_link(directory.join("relocated")) {
        fs::remove_dir_all(relocated).unwrap();
    }
}

#[tokio::test]
async fn each_standby_in_turn_is_synchronous_and_takes_over_with_every_commit() {
    let mut primary = Postgres::start(Options::temporary()).await.unwrap();
    connect(&primary).await.batch_execute("CREATE TABLE commits ()").await.unwrap();
    for _ in 0..2 {
        let standby = primary.start_synchronous_standby(free_port().unwrap()).await.unwrap();
        let insert = "WITH added AS (INSERT INTO commits DEFAULT VALUES)
                      SELECT count(*) FROM pg_stat_replication WHERE sync_state = 'sync'";
        let row = connect(&primary).await.query_one(insert, &[]).await.unwrap();
        assert_eq!(row.get::<_, i64>(0), 1);
        primary.kill().await;
        standby.promote().await.unwrap();
        primary = standby;
    }
    assert_eq!(connect(&primary).await.execute("DELETE FROM commits", &[]).await.unwrap(), 2);
}

#[tokio::test]
async fn a_bad_setting_is_reported_with_the_servers_log() {
    let options = Options::temporary().config("no_such_setting = 1");
    let error = Postgres::start(options).await.err().unwrap();
    assert!(error.to_string().contains("no_such_setting"), "{error}");
}

#[tokio::test]
async fn the_servers_end_when_their_parent_is_killed() {
    let mut command = Command::new(env!("CARGO_BIN_EXE_with-dev-servers"));
    let mut parent = command.stdout(Stdio::piped()).kill_on_drop(true).spawn().unwrap();
    let mut exports = BufReader::new(parent.stdout.take().unwrap()).lines();
    let mut addresses = Vec::new();
    for _ in 0..2 {
        let line = exports.next_line().await.unwrap().unwrap();
        let address = line.split(['@', '/']).nth(3).unwrap().to_owned();
        TcpStream::connect(&address).await.unwrap();
        addresses.push(address);
    }

    parent.kill().await.unwrap();

    let all_closed = async {
        for address in addresses {
            while TcpStream::connect(&address).await.is_ok() {
                tokio::time::sleep(Duration::from_millis(50)).await;
            }
        }
    };
    tokio::time::timeout(Duration::from_secs(60), all_closed).await.unwrap();
}
