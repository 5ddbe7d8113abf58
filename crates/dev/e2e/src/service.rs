//! A running API, dispatcher or relay: its signals, addresses and log.

use std::path::{Path, PathBuf};
use std::process::ExitStatus;

use cablegram_dev_servers::Process;
use nix::sys::signal::Signal;
use serde_json::Value;
use tempfile::NamedTempFile;

use crate::programs::isolated;
use crate::{Client, WAIT_TIMEOUT, command_in, eventually, until};

const LOG_LINES_SHOWN: usize = 60;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Program {
    Api,
    Dispatcher,
    Relay,
    /// `cablegram serve`.
    Serve,
}

impl Program {
    pub fn name(self) -> &'static str {
        match self {
            Self::Api => "cablegram-api",
            Self::Dispatcher => "cablegram-dispatcher",
            Self::Relay | Self::Serve => "cablegram",
        }
    }
}

/// Killed when dropped. That fails the test if the service has panicked.
pub struct Service {
    directory: PathBuf,
    program: Program,
    variables: Vec<(String, String)>,
    file_limit: Option<usize>,
    process: Process,
    log: NamedTempFile,
    /// Where the current process's part of the log begins.
    log_start: usize,
    api: Client,
}

impl Service {
    pub(crate) fn spawn(
        directory: &Path,
        program: Program,
        variables: Vec<(String, String)>,
        file_limit: Option<usize>,
    ) -> Self {
        let log = tempfile::Builder::new().append(true).tempfile().unwrap();
        let process = launch(directory, program, &variables, file_limit, &log);
        let directory = directory.to_owned();
        Self {
            directory,
            program,
            variables,
            file_limit,
            process,
            log,
            log_start: 0,
            api: Client::new(""),
        }
    }

    /// Waits for `/readyz` to return 200.
    pub async fn ready(&mut self) {
        let ops = self.ops().await;
        let what = format!("{} to be ready", self.program.name());
        until(&what, async || {
            self.assert_running();
            ops.get("/readyz").try_send().await.is_ok_and(|response| response.status == 200)
        })
        .await;
        if matches!(self.program, Program::Api | Program::Serve) {
            let address = self.address("api").await;
            self.api.set_base_url(&format!("http://{address}"));
        }
    }

    /// A client of this API replica, with no key. It follows the replica through restarts.
    pub fn client(&self) -> Client {
        self.api.clone()
    }

    /// A client of `/healthz`, `/readyz` and `/metrics`.
    pub async fn ops(&mut self) -> Client {
        Client::new(&format!("http://{}", self.address("ops").await))
    }

    /// Where the server `api` or `ops` listens, once it does.
    pub async fn address(&mut self, server: &str) -> String {
        eventually(&format!("the {server} server to listen"), async || {
            self.assert_running();
            let lines = json_lines(&self.log()[self.log_start..]);
            let line = lines
                .iter()
                .find(|line| line["message"] == "listening" && line["server"] == server);
            Some(line?["address"].as_str()?.to_owned())
        })
        .await
    }

    /// The sum of the samples in `/metrics` whose name and labels contain each of `parts`.
    pub async fn metric(&mut self, parts: &[&str]) -> f64 {
        let text = self.ops().await.get("/metrics").await.text();
        let samples = text.lines().filter(|line| !line.starts_with('#'));
        let matching = samples.filter(|line| parts.iter().all(|part| line.contains(part)));
        matching.filter_map(|line| line.rsplit(' ').next()?.parse::<f64>().ok()).sum()
    }

    pub fn pid(&self) -> u32 {
        self.process.id()
    }

    pub fn signal(&mut self, signal: Signal) {
        self.process.signal(signal);
    }

    /// `kill -9`.
    pub async fn kill(&mut self) {
        self.signal(Signal::SIGKILL);
        self.exit().await;
    }

    /// Sends SIGTERM and waits for the end.
    pub async fn terminate(&mut self) -> ExitStatus {
        self.signal(Signal::SIGTERM);
        self.exit().await
    }

    pub fn freeze(&mut self) {
        self.signal(Signal::SIGSTOP);
    }

    pub fn resume(&mut self) {
        self.signal(Signal::SIGCONT);
    }

    /// Waits for the process to end.
    pub async fn exit(&mut self) -> ExitStatus {
        self.process.wait(WAIT_TIMEOUT).await.expect("the service did not end")
    }

    /// Kills the process if it still runs, starts another with the same settings, and waits for it.
    pub async fn restart(&mut self) {
        self.kill().await;
        self.log_start = self.log().len();
        self.process =
            launch(&self.directory, self.program, &self.variables, self.file_limit, &self.log);
        self.ready().await;
    }

    #[track_caller]
    pub fn assert_running(&mut self) {
        if let Some(status) = self.process.exit_status() {
            panic!("{} ended with {status}", self.program.name());
        }
    }

    /// All that the service has written, through restarts.
    pub fn log(&self) -> String {
        String::from_utf8_lossy(&std::fs::read(self.log.path()).unwrap()).into_owned()
    }

    pub fn log_lines(&self) -> Vec<Value> {
        json_lines(&self.log())
    }

    pub async fn wait_for_log(&self, text: &str) {
        until(&format!("{text:?} in the log"), async || self.log().contains(text)).await;
    }
}

impl Drop for Service {
    fn drop(&mut self) {
        let log = self.log();
        if std::thread::panicking() {
            let is_routine = |line: &str| line.contains(r#""level":"INFO","message":"request""#);
            let lines: Vec<_> = log.lines().filter(|line| !is_routine(line)).collect();
            let tail = lines[lines.len().saturating_sub(LOG_LINES_SHOWN)..].join("\n");
            let program = self.directory.join(self.program.name());
            eprintln!("--- log of {} ({}) ---\n{tail}", program.display(), self.pid());
        } else {
            assert!(!log.contains("panicked at"), "{} panicked:\n{log}", self.program.name());
        }
    }
}

fn launch(
    directory: &Path,
    program: Program,
    variables: &[(String, String)],
    file_limit: Option<usize>,
    log: &NamedTempFile,
) -> Process {
    let mut command = match file_limit {
        None => command_in(directory, program.name()),
        Some(limit) => {
            let mut shell = isolated("/bin/sh");
            shell.args(["-c", &format!(r#"ulimit -n {limit} && exec "$0" "$@""#)]);
            shell.arg(directory.join(program.name()));
            shell
        }
    };
    command.args((program == Program::Relay).then_some("relay"));
    command.args((program == Program::Serve).then_some("serve"));
    command.envs(variables.iter().cloned());
    let log = log.as_file().try_clone().unwrap();
    Process::spawn(command.as_std_mut(), log, Signal::SIGKILL).unwrap()
}

fn json_lines(log: &str) -> Vec<Value> {
    log.lines().filter_map(|line| serde_json::from_str(line).ok()).collect()
}
