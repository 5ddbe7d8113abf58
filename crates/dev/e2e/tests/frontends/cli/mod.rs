//! The `cablegram` command, run as a user would.

mod administration;
mod deployment;
mod dev;
mod events;
mod gateway;
mod import_file;
mod import_svix;
mod listen;
mod relay;
mod send;
mod webhooks;

use std::path::Path;

use cablegram_dev_e2e::{App, OPERATOR_KEY, Output, Value, run, text};
use tokio::process::Command;

/// A shell with the API's address and one key in its environment.
struct Shell<'a> {
    app: &'a App,
    key: &'a str,
}

impl<'a> Shell<'a> {
    fn new(app: &'a App, key: &'a str) -> Self {
        Self { app, key }
    }

    fn operator(app: &'a App) -> Self {
        Self::new(app, OPERATOR_KEY)
    }

    /// `line` is split at its spaces; write a space within an argument as `␣`.
    fn command(&self, line: &str) -> Command {
        let mut command = self.app.cli(self.key);
        command.args(line.split(' ').map(|argument| argument.replace('␣', " ")));
        command
    }

    async fn run(&self, line: &str) -> Output {
        let output = run(&mut self.command(line)).await;
        assert!(
            !output.stderr.contains("is unknown here"),
            "the API ignored something: {output:?}"
        );
        output
    }

    async fn with_file(&self, line: &str, file: &Path) -> Output {
        run(self.command(line).arg(file)).await
    }

    async fn text(&self, line: &str) -> String {
        self.run(line).await.success().stdout
    }

    async fn json(&self, line: &str) -> Value {
        self.run(&format!("{line} --json")).await.success().json()
    }
}

#[track_caller]
fn assert_fails(output: &Output, code: i32, words: &str) {
    assert_eq!(output.code, Some(code), "{output:?}");
    assert!(output.stderr.contains(words), "no {words:?} in {output:?}");
}
