//! A private RabbitMQ node, with its own Erlang port mapper (epmd).

use std::path::PathBuf;
use std::process::Command;
use std::time::Duration;

use lapin::{Connection, ConnectionProperties};
use nix::sys::signal::Signal;
use tokio::net::TcpStream;

use crate::account::Account;
use crate::directory::Directory;
use crate::options::Options;
use crate::port::free_port;
use crate::process::Process;
use crate::programs;

const USER: &str = "cablegram";
const RABBITMQCTL_TIMEOUT: Duration = Duration::from_secs(120);
/// For the node and its helpers alike: stay on loopback, and start no port mapper daemon.
const ERLANG_FLAGS: &str = "-kernel inet_dist_use_interface {127,0,0,1} -start_epmd false";
/// Two schedulers that sleep when idle and are not pinned to a core.
const SCHEDULER_FLAGS: &str = "+S 2:2 +SDio 4 +stbt u +sbwt none +sbwtdcpu none +sbwtdio none";

pub struct RabbitMq {
    // Declared first, so that the processes end before their directory is removed.
    process: Option<Process>,
    _epmd: Process,
    directory: Directory,
    programs: PathBuf,
    password: String,
    port: u16,
    epmd_port: u16,
    distribution_port: u16,
}

impl RabbitMq {
    /// Starts a node on a free port, and returns once it accepts logins.
    pub async fn start(options: Options) -> anyhow::Result<Self> {
        let programs = programs::rabbitmq()?;
        let directory = Directory::prepare(&options, Account::Current)?;
        let epmd_port = free_port()?;
        let mut node = Self {
            process: None,
            _epmd: start_epmd(epmd_port, &directory).await?,
            password: directory.password()?,
            directory,
            programs,
            port: free_port()?,
            epmd_port,
            distribution_port: free_port()?,
        };
        node.configure(&options)?;
        node.restart().await?;
        Ok(node)
    }

    pub fn port(&self) -> u16 {
        self.port
    }

    pub fn url(&self) -> String {
        format!("amqp://{USER}:{}@127.0.0.1:{}/%2f", self.password, self.port)
    }

    /// The id of the node's process, while it runs.
    pub fn pid(&self) -> Option<u32> {
        self.process.as_ref().map(Process::id)
    }

    pub fn log(&self) -> String {
        self.directory.log()
    }

    /// Shuts down cleanly.
    pub async fn stop(&mut self) {
        self.end(Signal::SIGTERM).await;
    }

    /// `kill -9`.
    pub async fn kill(&mut self) {
        self.end(Signal::SIGKILL).await;
    }

    /// Starts again with the same data and port, stopping first if it is running.
    pub async fn restart(&mut self) -> anyhow::Result<()> {
        self.stop().await;
        let mut command = self.command("rabbitmq-server");
        // With input "allowed", the script `exec`s the node, so signals reach it.
        command.env("RABBITMQ_ALLOW_INPUT", "true").arg("-noinput");
        let mut process =
            Process::spawn(&mut command, self.directory.open_log()?, Signal::SIGKILL)?;
        let url = self.url();
        if !process.becomes_ready(|| accepts_logins(&url)).await {
            return Err(self.directory.failure("RabbitMQ did not start"));
        }
        self.process = Some(process);
        Ok(())
    }

    /// Makes the node block every publisher, as it does when memory runs short.
    pub async fn raise_memory_alarm(&self) -> anyhow::Result<()> {
        self.rabbitmqctl(&["set_vm_memory_high_watermark", "absolute", "1"]).await
    }

    pub async fn clear_memory_alarm(&self) -> anyhow::Result<()> {
        self.rabbitmqctl(&["set_vm_memory_high_watermark", "0.4"]).await
    }

    async fn rabbitmqctl(&self, arguments: &[&str]) -> anyhow::Result<()> {
        let mut command = self.command("rabbitmqctl");
        let port = free_port()?.to_string();
        command.args(arguments).env("RABBITMQ_CTL_ERL_ARGS", SCHEDULER_FLAGS);
        command.env("RABBITMQ_CTL_DIST_PORT_MIN", &port).env("RABBITMQ_CTL_DIST_PORT_MAX", &port);
        let mut process =
            Process::spawn(&mut command, self.directory.open_log()?, Signal::SIGKILL)?;
        match process.wait(RABBITMQCTL_TIMEOUT).await {
            Some(status) if status.success() => Ok(()),
            _ => Err(self.directory.failure("rabbitmqctl failed")),
        }
    }

    async fn end(&mut self, signal: Signal) {
        if let Some(process) = self.process.take() {
            process.end(signal).await;
        }
    }

    fn configure(&self, options: &Options) -> anyhow::Result<()> {
        let config = format!(
            "listeners.tcp.default = 127.0.0.1:{port}\n\
             default_user = {USER}\n\
             default_pass = {password}\n\
             {extra}",
            port = self.port,
            password = self.password,
            extra = options.config_text(self.directory.path()),
        );
        self.directory.write("rabbitmq.conf", config)?;
        self.directory.write("enabled_plugins", "[].\n").map(drop)
    }

    /// One of RabbitMQ's scripts, isolated from any system-wide installation's settings.
    fn command(&self, program: &str) -> Command {
        let mut command = Command::new(self.programs.join(program));
        command
            .current_dir(self.directory.path())
            .env_clear()
            .env("PATH", std::env::var_os("PATH").unwrap_or_default())
            .env("LANG", "C.UTF-8")
            .env("HOME", self.directory.path())
            .env("ERL_FLAGS", ERLANG_FLAGS)
            .env("ERL_EPMD_ADDRESS", "127.0.0.1")
            .env("ERL_EPMD_PORT", self.epmd_port.to_string())
            .env("RABBITMQ_NODENAME", "rabbit@localhost")
            .env("RABBITMQ_DIST_PORT", self.distribution_port.to_string())
            .env("RABBITMQ_SERVER_ERL_ARGS", SCHEDULER_FLAGS)
            .env("RABBITMQ_LOGS", "-")
            .env("RABBITMQ_LOG_BASE", self.directory.path())
            .env("RABBITMQ_MNESIA_BASE", self.directory.join("data"))
            .env("RABBITMQ_CONFIG_FILE", self.directory.join("rabbitmq.conf"))
            .env("RABBITMQ_CONFIG_FILES", self.directory.join("conf.d"))
            .env("RABBITMQ_ADVANCED_CONFIG_FILE", self.directory.join("advanced.config"))
            .env("RABBITMQ_CONF_ENV_FILE", self.directory.join("rabbitmq-env.conf"))
            .env("RABBITMQ_ENABLED_PLUGINS_FILE", self.directory.join("enabled_plugins"));
        command
    }
}

/// By default Erlang would start a port mapper that listens on every interface and never exits.
async fn start_epmd(port: u16, directory: &Directory) -> anyhow::Result<Process> {
    let mut command = Command::new(programs::epmd()?);
    command.args(["-address", "127.0.0.1", "-port", &port.to_string()]);
    let mut epmd = Process::spawn(&mut command, directory.open_log()?, Signal::SIGKILL)?;
    let listens = || async move { TcpStream::connect(("127.0.0.1", port)).await.is_ok() };
    if !epmd.becomes_ready(listens).await {
        return Err(directory.failure("Erlang's port mapper did not start"));
    }
    Ok(epmd)
}

async fn accepts_logins(url: &str) -> bool {
    match Connection::connect(url, ConnectionProperties::default()).await {
        Ok(connection) => connection.close(200, "ready".into()).await.is_ok(),
        Err(_) => false,
    }
}
