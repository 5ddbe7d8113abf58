//! A program that keeps running while a test reads its output and signals it.

use cablegram_dev_e2e::{Signal, WAIT_TIMEOUT, eventually};
use cablegram_dev_servers::Process;
use tempfile::NamedTempFile;
use tokio::process::Command;

pub struct Background {
    process: Process,
    log: NamedTempFile,
}

impl Background {
    pub fn spawn(command: &mut Command) -> Self {
        let log = NamedTempFile::new().unwrap();
        let process = Process::spawn(command.as_std_mut(), log.reopen().unwrap(), Signal::SIGTERM);
        Self { process: process.unwrap(), log }
    }

    pub fn pid(&self) -> u32 {
        self.process.id()
    }

    /// Standard output and standard error together.
    pub fn output(&self) -> String {
        std::fs::read_to_string(self.log.path()).unwrap()
    }

    /// Waits for a whole line that holds `text`, and returns what follows the text.
    pub async fn after(&mut self, text: &str) -> String {
        eventually(&format!("a line with {text:?}"), async || {
            let (ended, output) = (self.process.exit_status(), self.output());
            let rest = output.split_once(text).and_then(|(_, rest)| rest.split_once('\n'));
            assert!(rest.is_some() || ended.is_none(), "it ended without {text:?}:\n{output}");
            rest.map(|(rest, _)| rest.trim().to_owned())
        })
        .await
    }

    /// Presses Ctrl-C, and expects a clean exit.
    pub async fn interrupt(&mut self) {
        self.process.signal(Signal::SIGINT);
        assert_eq!(self.exit_code().await, Some(0), "{}", self.output());
    }

    pub async fn exit_code(&mut self) -> Option<i32> {
        self.process.wait(WAIT_TIMEOUT).await.expect("it kept running").code()
    }
}
