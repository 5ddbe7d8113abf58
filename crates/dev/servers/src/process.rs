//! Child processes that never outlive this one, however it ends.

use std::ffi::OsStr;
use std::fs::File;
use std::os::unix::process::CommandExt;
use std::process::{Child, Command, ExitStatus, Stdio};
use std::time::{Duration, Instant};

use anyhow::Context;
use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;

const POLL_INTERVAL: Duration = Duration::from_millis(20);
const STOP_TIMEOUT: Duration = Duration::from_secs(30);
const START_TIMEOUT: Duration = Duration::from_secs(180);
const PROBE_TIMEOUT: Duration = Duration::from_secs(10);
const PROBE_INTERVAL: Duration = Duration::from_millis(100);

/// A child in its own process group, so that Ctrl-C reaches only its parent.
pub struct Process {
    child: Child,
    drop_signal: Signal,
    watchdog: Option<Watchdog>,
}

impl Process {
    /// Starts `command` with its output in `log`. It gets `last_signal` when dropped or orphaned.
    pub fn spawn(command: &mut Command, log: File, drop_signal: Signal) -> anyhow::Result<Self> {
        command.process_group(0).stdin(Stdio::null()).stdout(log.try_clone()?).stderr(log);
        let child = command
            .spawn()
            .with_context(|| format!("cannot run {}", command.get_program().display()))?;
        let mut process = Self { child, drop_signal, watchdog: None };
        let script = format!(r#"kill -{} "$1""#, drop_signal as i32);
        process.watchdog = Some(Watchdog::spawn(&script, process.id().to_string())?);
        Ok(process)
    }

    pub fn id(&self) -> u32 {
        self.child.id()
    }

    /// How the process ended, if it has.
    pub fn exit_status(&mut self) -> Option<ExitStatus> {
        let status = self.child.try_wait().ok().flatten()?;
        // The id is free for reuse now, so nothing may signal it again.
        self.watchdog = None;
        Some(status)
    }

    /// Does nothing if the process has ended.
    pub fn signal(&mut self, signal: Signal) {
        if self.exit_status().is_none() {
            let _ = kill(Pid::from_raw(self.id().cast_signed()), signal);
        }
    }

    /// Waits for the process to end, for at most `timeout`.
    pub async fn wait(&mut self, timeout: Duration) -> Option<ExitStatus> {
        let deadline = Instant::now() + timeout;
        while self.exit_status().is_none() && Instant::now() < deadline {
            tokio::time::sleep(POLL_INTERVAL).await;
        }
        self.exit_status()
    }

    /// Sends `signal` and waits for the exit, killing the process after a timeout.
    pub async fn end(mut self, signal: Signal) {
        self.signal(signal);
        if self.wait(STOP_TIMEOUT).await.is_none() {
            self.signal(Signal::SIGKILL);
        }
    }

    /// Repeats `probe` until it succeeds. False if the process ends first or takes too long.
    pub(crate) async fn becomes_ready<F>(&mut self, probe: impl Fn() -> F) -> bool
    where
        F: Future<Output = bool>,
    {
        let deadline = Instant::now() + START_TIMEOUT;
        while self.exit_status().is_none() && Instant::now() < deadline {
            if tokio::time::timeout(PROBE_TIMEOUT, probe()).await == Ok(true) {
                return true;
            }
            tokio::time::sleep(PROBE_INTERVAL).await;
        }
        false
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        self.signal(self.drop_signal);
        let deadline = Instant::now() + STOP_TIMEOUT;
        while self.exit_status().is_none() && Instant::now() < deadline {
            std::thread::sleep(POLL_INTERVAL);
        }
        self.signal(Signal::SIGKILL);
        let _ = self.child.wait();
    }
}

/// A shell that runs a script if this process dies before dropping it.
///
/// It waits on a pipe that only this process holds open, which works after `kill -9` and on any Unix.
pub(crate) struct Watchdog(Child);

impl Watchdog {
    pub fn spawn(script: &str, argument: impl AsRef<OsStr>) -> anyhow::Result<Self> {
        Command::new("/bin/sh")
            .args(["-c", &format!("trap '' HUP INT TERM; read -r _; {script}"), "watchdog"])
            .arg(argument)
            .process_group(0)
            .stdin(Stdio::piped())
            .stdout(Stdio::null())
            .stderr(Stdio::null())
            .spawn()
            .map(Self)
            .context("cannot run /bin/sh")
    }
}

impl Drop for Watchdog {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}
