//! A program under test: started with only the given settings, and killed when dropped.

use std::ffi::OsStr;
use std::fs::{self, File};
use std::net::{Ipv4Addr, SocketAddr};
use std::path::PathBuf;
use std::process::Command;
use std::time::Duration;

use anyhow::{Context, Result, bail, ensure};
use cablegram_dev_servers::{Process, free_port};
use nix::sys::signal::Signal;
use tokio::time::{Instant, sleep};

use crate::environment::Environment;

const START_TIMEOUT: Duration = Duration::from_secs(60);

pub struct Program {
    process: Process,
    log: PathBuf,
}

impl Program {
    /// A command that neither the caller's environment nor files in its folder can configure.
    pub fn command(env: &Environment<'_>, path: impl AsRef<OsStr>) -> Command {
        let mut command = Command::new(path);
        command.env_clear().envs(std::env::var_os("PATH").map(|path| ("PATH", path)));
        command.current_dir(env.temp_dir);
        command
    }

    pub fn start(env: &Environment<'_>, name: &str, command: &mut Command) -> Result<Self> {
        let log = env.options.out.join(format!("{name}.log"));
        let file = File::create(&log).with_context(|| format!("creating {}", log.display()))?;
        Ok(Self { process: Process::spawn(command, file, Signal::SIGKILL)?, log })
    }

    pub fn pid(&self) -> u32 {
        self.process.id()
    }

    pub async fn wait_until(&mut self, is_ready: impl AsyncFn() -> bool) -> Result<()> {
        let deadline = Instant::now() + START_TIMEOUT;
        while !is_ready().await {
            self.check_running()?;
            ensure!(Instant::now() < deadline, "never became ready; see {}", self.log.display());
            sleep(Duration::from_millis(20)).await;
        }
        Ok(())
    }

    pub fn check_running(&mut self) -> Result<()> {
        let Some(status) = self.process.exit_status() else { return Ok(()) };
        let log = fs::read_to_string(&self.log).unwrap_or_default();
        let last_line = log.lines().last().unwrap_or_default();
        bail!("a program ended ({status}); see {}: {last_line}", self.log.display())
    }
}

pub fn free_address() -> Result<SocketAddr> {
    Ok((Ipv4Addr::LOCALHOST, free_port()?).into())
}
