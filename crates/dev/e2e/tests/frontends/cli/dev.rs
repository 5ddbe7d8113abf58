//! `cablegram dev`, from a copy of the programs outside the checkout.

use std::fs::{self, Permissions};
use std::net::TcpListener;
use std::os::unix::fs::PermissionsExt;

use cablegram_dev_e2e::{Client, Environment, NameServer, command, json, run, until};
use tempfile::TempDir;
use tokio::process::Command;

use super::assert_fails;
use crate::background::Background;

const PROGRAMS: [&str; 3] = ["cablegram", "cablegram-api", "cablegram-dispatcher"];
const READY: &str = "Ctrl-C stops everything";

/// A home directory with some of the programs in it.
struct Installation {
    home: TempDir,
    dns: NameServer,
}

impl Installation {
    async fn of(programs: &[&str]) -> Self {
        let home =
            tempfile::Builder::new().permissions(Permissions::from_mode(0o755)).tempdir().unwrap();
        // By a child: a file that this process held open for writing could not be run while another test forks.
        let sources = programs.iter().map(|name| command(name).as_std().get_program().to_owned());
        run(Command::new("cp").args(sources).arg(home.path())).await.success();
        Self { home, dns: NameServer::start().await }
    }

    fn dev(&self) -> Command {
        let mut dev = Command::new(self.home.path().join("cablegram"));
        dev.arg("dev").current_dir(self.home.path()).env_clear().env("HOME", self.home.path());
        dev.env("PATH", std::env::var_os("PATH").unwrap());
        dev.env("CABLEGRAM_NAMESERVERS", self.dns.address().to_string());
        dev.env("CABLEGRAM_LISTEN", "127.0.0.1:0").kill_on_drop(true);
        dev
    }
}

/// The id and parent of every live process.
async fn processes() -> Vec<(u32, u32)> {
    let table =
        run(Command::new("ps").args(["-A", "-o", "pid=", "-o", "ppid=", "-o", "stat="])).await;
    let rows = table.stdout.lines().map(|line| line.split_whitespace().collect::<Vec<_>>());
    rows.filter(|row| !row[2].starts_with('Z'))
        .map(|row| (row[0].parse().unwrap(), row[1].parse().unwrap()))
        .collect()
}

fn descendants(processes: &[(u32, u32)], of: u32) -> Vec<u32> {
    let children = processes.iter().filter(|(_, parent)| *parent == of);
    children
        .flat_map(|&(child, _)| descendants(processes, child).into_iter().chain([child]))
        .collect()
}

/// Waits for the banner, and returns the API's URL and the demo org's key.
async fn started(dev: &mut Background) -> (String, String) {
    dev.after(READY).await;
    assert!(dev.output().contains("receiver: signature verified"), "{}", dev.output());
    let exports = dev.after("export CABLEGRAM_URL=").await;
    let (url, key) = exports.split_once(" CABLEGRAM_API_KEY=").unwrap();
    (url.to_owned(), key.to_owned())
}

#[tokio::test]
async fn it_delivers_survives_a_restart_and_leaves_nothing_running() {
    let installation = Installation::of(&PROGRAMS).await;
    let mut dev = Background::spawn(&mut installation.dev());
    let (url, key) = started(&mut dev).await;
    let event = json!({"event_type": "Assessment.StatusChanged", "data": {}});
    let event = Client::new(&url).with_key(&key).post("/v1/events", event).await.expect(202);
    let event = event["event_id"].as_str().unwrap();
    dev.after(&format!(r#"signature verified: {{"event_id":"{event}""#)).await;
    assert_eq!(Client::new(&dev.after("Portal").await).get("").await.status, 303);
    assert_fails(&run(&mut installation.dev()).await, 1, "already running");

    let children = descendants(&processes().await, dev.pid());
    assert!(children.len() >= 4, "{children:?}");
    dev.interrupt().await;
    until("every child to end", async || {
        processes().await.iter().all(|(pid, _)| !children.contains(pid))
    })
    .await;

    let mut dev = Background::spawn(&mut installation.dev());
    let (url, same_key) = started(&mut dev).await;
    assert_eq!(same_key, key);
    let org = Client::new(&url).with_key(&key);
    org.get(&format!("/v1/events/{event}")).await.expect(200);
    assert_eq!(org.get("/v1/webhooks").await.expect(200)["data"].as_array().unwrap().len(), 1);
    dev.interrupt().await;
}

#[tokio::test]
async fn it_uses_the_given_servers_and_another_port_if_its_own_is_taken() {
    let (installation, env) = (Installation::of(&PROGRAMS).await, Environment::new().await);
    // If this fails, something else has the port, which has the same effect.
    let _usual_port = TcpListener::bind("127.0.0.1:8080");
    let mut command = installation.dev();
    command
        .args(["--dir", "state"])
        .env_remove("CABLEGRAM_LISTEN")
        .env("CABLEGRAM_QUEUE", &env.name);
    command
        .env("CABLEGRAM_DATABASE_URL", &env.database_url)
        .env("CABLEGRAM_AMQP_URL", &env.amqp_url);
    let mut dev = Background::spawn(&mut command);

    let port = dev.after("Port 8080 is taken, so the API will use").await;
    assert_eq!(
        started(&mut dev).await.0,
        format!("http://127.0.0.1:{}", port.trim_end_matches('.'))
    );
    assert_eq!(env.sql().await.query("SELECT FROM events", &[]).await.unwrap().len(), 1);
    let state = installation.home.path().join("state");
    assert!(!state.join("postgres").exists() && !state.join("rabbitmq").exists());
    assert_eq!(fs::metadata(state.join("keys.json")).unwrap().permissions().mode() & 0o077, 0);
    dev.interrupt().await;

    assert_fails(&run(command.env("CABLEGRAM_RETENTION", "long")).await, 1, "CABLEGRAM_RETENTION");
    assert_fails(&run(command.env("CABLEGRAM_LISTEN", "0.0.0.0:0")).await, 2, "loopback");
}

#[tokio::test]
async fn it_reports_a_missing_service_binary() {
    let installation = Installation::of(&["cablegram"]).await;
    assert_fails(&run(&mut installation.dev()).await, 1, "cablegram-api is missing");
}
