//! One of the two services, run as a child with its log in a file.

use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::{Duration, Instant};

use anyhow::{anyhow, ensure};
use cablegram_dev_servers::{Process, free_port};
use nix::sys::signal::Signal;

use super::environment::Environment;

const START_TIMEOUT: Duration = Duration::from_secs(90);
const POLL_INTERVAL: Duration = Duration::from_millis(100);
const LOG_LINES_SHOWN: usize = 10;

/// Finds a program that was installed together with this one.
pub fn locate(name: &str) -> anyhow::Result<PathBuf> {
    let path = std::env::current_exe()?.canonicalize()?.with_file_name(name);
    ensure!(
        path.is_file(),
        "{} is missing; keep all three programs in one directory",
        path.display()
    );
    Ok(path)
}

pub struct Service {
    name: String,
    process: Process,
    log: PathBuf,
}

impl Service {
    /// Returns once the service says that it is ready.
    pub async fn start(
        program: &Path,
        environment: &Environment,
        directory: &Path,
    ) -> anyhow::Result<Self> {
        let name = program.file_name().unwrap_or_default().to_string_lossy().into_owned();
        let ops = format!("127.0.0.1:{}", free_port()?);
        let mut command = Command::new(program);
        for (name, value) in environment.settings.iter().chain([&("OPS_LISTEN", ops.clone())]) {
            command
                .env(format!("CABLEGRAM_{name}"), value)
                .env_remove(format!("CABLEGRAM_{name}_FILE"));
        }
        let log = directory.join(format!("{name}.log"));
        let process = Process::spawn(&mut command, File::create(&log)?, Signal::SIGTERM)?;
        let mut service = Self { name, process, log };
        service.wait_until_ready(&format!("http://{ops}/readyz")).await?;
        Ok(service)
    }

    async fn wait_until_ready(&mut self, url: &str) -> anyhow::Result<()> {
        let http = reqwest::Client::builder().no_proxy().timeout(Duration::from_secs(5)).build()?;
        let deadline = Instant::now() + START_TIMEOUT;
        while Instant::now() < deadline {
            self.check_alive()?;
            if http.get(url).send().await.is_ok_and(|response| response.status().is_success()) {
                return Ok(());
            }
            tokio::time::sleep(POLL_INTERVAL).await;
        }
        Err(self.failure("did not become ready"))
    }

    fn check_alive(&mut self) -> anyhow::Result<()> {
        self.process
            .exit_status()
            .map_or(Ok(()), |status| Err(self.failure(&format!("ended ({status})"))))
    }

    fn failure(&self, what: &str) -> anyhow::Error {
        let log = fs::read_to_string(&self.log).unwrap_or_default();
        let lines: Vec<_> = log.lines().collect();
        let tail = lines[lines.len().saturating_sub(LOG_LINES_SHOWN)..].join("\n");
        anyhow!("{} {what}. {} ends:\n{tail}", self.name, self.log.display())
    }

    pub async fn stop(self) {
        self.process.end(Signal::SIGTERM).await;
    }
}

/// Waits until a service ends, and says why it did.
pub async fn first_failure(services: &mut [Service]) -> anyhow::Error {
    loop {
        if let Err(error) = services.iter_mut().try_for_each(Service::check_alive) {
            return error;
        }
        tokio::time::sleep(POLL_INTERVAL * 5).await;
    }
}
