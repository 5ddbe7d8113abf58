//! A private PostgreSQL server.

use std::fs;
use std::path::PathBuf;
use std::process::Command;
use std::time::{Duration, Instant};

use anyhow::Context;
use nix::sys::signal::Signal;
use tokio_postgres::NoTls;

use crate::account::Account;
use crate::directory::Directory;
use crate::options::Options;
use crate::port::free_port;
use crate::process::Process;
use crate::{programs, replication};

const USER: &str = "cablegram";
const FAST_SHUTDOWN: Signal = Signal::SIGINT;
const IMMEDIATE_SHUTDOWN: Signal = Signal::SIGQUIT;
const NEW_CLUSTER_TIMEOUT: Duration = Duration::from_secs(180);
/// A killed server's backends take a moment to exit, and a new server cannot start until they do.
const OLD_SERVER_TIMEOUT: Duration = Duration::from_secs(30);

pub struct Postgres {
    // Declared first, so that the server ends before its directory is removed.
    process: Option<Process>,
    directory: Directory,
    account: Account,
    programs: PathBuf,
    password: String,
    port: u16,
    options: Options,
}

impl Postgres {
    /// Starts a server on a free port, and returns once it accepts logins.
    pub async fn start(options: Options) -> anyhow::Result<Self> {
        let account = Account::unprivileged()?;
        let directory = Directory::prepare(&options, account)?;
        let data_version = fs::read_to_string(directory.join("data/PG_VERSION")).ok();
        let programs = programs::postgres(data_version.as_deref().map(str::trim))?;
        let password = directory.password()?;
        let port = free_port()?;
        let mut server =
            Self { process: None, directory, account, programs, password, port, options };
        if data_version.is_none() {
            server.create_cluster().await?;
        }
        server.configure()?;
        server.restart().await?;
        Ok(server)
    }

    /// Copies this server to a temporary one on `port`, which streams its log. From then on, every
    /// commit here waits for that standby.
    pub async fn start_synchronous_standby(&self, port: u16) -> anyhow::Result<Self> {
        let options = Options { directory: None, ..self.options.clone() };
        let mut standby = Self {
            process: None,
            directory: Directory::prepare(&options, self.account)?,
            account: self.account,
            programs: self.programs.clone(),
            password: self.password.clone(),
            port,
            options,
        };
        replication::keep_log(&self.url()).await?;
        standby.copy_cluster(self.port).await?;
        standby.configure()?;
        standby.restart().await?;
        replication::make_synchronous(&self.url()).await?;
        Ok(standby)
    }

    /// Makes a standby a primary, which has no standby of its own.
    pub async fn promote(&self) -> anyhow::Result<()> {
        replication::promote(&self.url()).await
    }

    pub fn port(&self) -> u16 {
        self.port
    }

    /// The URL of the default database, as a superuser.
    pub fn url(&self) -> String {
        format!("postgres://{USER}:{}@127.0.0.1:{}/postgres", self.password, self.port)
    }

    /// The id of the server's main process, while it runs.
    pub fn pid(&self) -> Option<u32> {
        self.process.as_ref().map(Process::id)
    }

    pub fn log(&self) -> String {
        self.directory.log()
    }

    /// Shuts down cleanly.
    pub async fn stop(&mut self) {
        self.end(FAST_SHUTDOWN).await;
    }

    /// `kill -9`: the next start has to replay the write-ahead log.
    pub async fn kill(&mut self) {
        self.end(Signal::SIGKILL).await;
    }

    /// Starts again with the same data and port, stopping first if it is running.
    pub async fn restart(&mut self) -> anyhow::Result<()> {
        self.stop().await;
        let deadline = Instant::now() + OLD_SERVER_TIMEOUT;
        let url = self.url();
        loop {
            let logged_before = self.log().len();
            let mut command = self.command("postgres");
            command.arg("-D").arg(self.directory.join("data"));
            command
                .arg(format!("--config-file={}", self.directory.join("postgresql.conf").display()));
            let mut process =
                Process::spawn(&mut command, self.directory.open_log()?, IMMEDIATE_SHUTDOWN)?;
            if process.becomes_ready(|| accepts_logins(&url)).await {
                self.process = Some(process);
                return Ok(());
            }
            let log = self.log();
            let new_lines = log.get(logged_before..).unwrap_or_default();
            let old_server_is_running = ["pre-existing shared memory", "postmaster.pid"]
                .iter()
                .any(|message| new_lines.contains(message));
            if !old_server_is_running || Instant::now() > deadline {
                return Err(self.directory.failure("PostgreSQL did not start"));
            }
        }
    }

    async fn end(&mut self, signal: Signal) {
        if let Some(process) = self.process.take() {
            process.end(signal).await;
        }
    }

    /// Builds the cluster under another name first, so an interrupted start leaves no partial one.
    async fn create_cluster(&self) -> anyhow::Result<()> {
        let staging = self.directory.join("data.new");
        let _ = fs::remove_dir_all(&staging);
        let mut initdb = self.command("initdb");
        initdb.args(["--username", USER, "--auth=scram-sha-256", "--encoding=UTF8", "--locale=C"]);
        initdb.arg("--pwfile").arg(self.directory.join("password")).arg(&staging);
        self.run(initdb, "PostgreSQL's initdb failed").await?;
        fs::rename(staging, self.directory.join("data")).context("cannot move the new cluster")
    }

    async fn copy_cluster(&self, primary_port: u16) -> anyhow::Result<()> {
        let mut backup = self.command("pg_basebackup");
        backup.args(["--host=127.0.0.1", "--port", &primary_port.to_string(), "--username", USER]);
        backup.args(["--write-recovery-conf", "--checkpoint=fast", "--no-sync", "--no-manifest"]);
        backup.arg("--pgdata").arg(self.directory.join("data")).env("PGPASSWORD", &self.password);
        self.run(backup, "pg_basebackup failed").await
    }

    async fn run(&self, mut command: Command, failure: &str) -> anyhow::Result<()> {
        let log = self.directory.open_log()?;
        let mut process = Process::spawn(&mut command, log, Signal::SIGTERM)?;
        match process.wait(NEW_CLUSTER_TIMEOUT).await {
            Some(status) if status.success() => Ok(()),
            _ => Err(self.directory.failure(failure)),
        }
    }

    fn configure(&self) -> anyhow::Result<()> {
        let config = format!(
            "include 'data/postgresql.conf'\n\
             hba_file = '{hba}'\n\
             ident_file = '{ident}'\n\
             listen_addresses = '127.0.0.1'\n\
             port = {port}\n\
             unix_socket_directories = ''\n\
             {extra}",
            hba = self.quoted("data/pg_hba.conf"),
            ident = self.quoted("data/pg_ident.conf"),
            port = self.port,
            extra = self.options.config_text(self.directory.path()),
        );
        self.directory.write("postgresql.conf", config).map(drop)
    }

    fn quoted(&self, name: &str) -> String {
        self.directory.join(name).to_string_lossy().replace('\'', "''")
    }

    fn command(&self, program: &str) -> Command {
        let mut command = self.account.command(self.programs.join(program));
        command.env_clear().env("LC_ALL", "C").env("PATH", "/usr/bin:/bin");
        command
    }
}

async fn accepts_logins(url: &str) -> bool {
    match tokio_postgres::connect(url, NoTls).await {
        Ok((client, connection)) => {
            drop(client);
            connection.await.is_ok()
        }
        Err(_) => false,
    }
}
