//! Finds and runs programs: Cablegram's own, and those of the Python environment.

use std::ffi::OsStr;
use std::path::{Path, PathBuf};
use std::process::Stdio;
use std::sync::LazyLock;
use std::time::Duration;

use serde_json::Value;
use tokio::process::Command;

const RUN_TIMEOUT: Duration = Duration::from_secs(300);

/// `target/debug`, or the like for another profile, with the programs in it up to date.
static BUILD_DIRECTORY: LazyLock<PathBuf> = LazyLock::new(|| {
    let mut directory = std::env::current_exe().unwrap();
    directory.pop();
    if directory.ends_with("deps") {
        directory.pop();
    }
    if std::env::var_os("CABLEGRAM_TEST_PREBUILT").is_none() {
        build(directory.ends_with("release"));
    }
    directory
});

static VENV: LazyLock<PathBuf> = LazyLock::new(|| {
    let installer = repository().join("scripts/install-python.sh");
    let status = std::process::Command::new(installer).status().unwrap();
    assert!(status.success(), "cannot install the Python packages; `make tools` shows why");
    repository().join("target/venv/bin")
});

/// `cargo test` does not build another package's programs.
fn build(release: bool) {
    let mut cargo = std::process::Command::new(env!("CARGO"));
    cargo.args(["build", "--quiet", "--workspace", "--bins"]).args(release.then_some("--release"));
    // Build scripts watch these, so passing on the test's own would rebuild dependencies.
    remove_variables(&mut cargo, &["CARGO_PKG_", "CARGO_MANIFEST_", "OUT_DIR"]);
    assert!(cargo.current_dir(repository()).status().unwrap().success(), "the build failed");
}

fn remove_variables(command: &mut std::process::Command, prefixes: &[&str]) {
    for (name, _) in std::env::vars_os() {
        let upper = name.to_string_lossy().to_uppercase();
        if prefixes.iter().any(|prefix| upper.starts_with(prefix)) {
            command.env_remove(name);
        }
    }
}

/// A command that inherits none of the developer's settings or proxies.
pub(crate) fn isolated(program: impl AsRef<OsStr>) -> Command {
    let mut command = Command::new(program);
    let inherited = ["CABLEGRAM_", "OTEL_", "HTTP_PROXY", "HTTPS_PROXY", "ALL_PROXY", "NO_PROXY"];
    remove_variables(command.as_std_mut(), &inherited);
    command.stdin(Stdio::null()).kill_on_drop(true);
    command
}

/// The root of the checkout.
pub fn repository() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR")).ancestors().nth(3).unwrap()
}

/// Where this checkout's programs are.
pub fn build_directory() -> &'static Path {
    &BUILD_DIRECTORY
}

/// One of the workspace's programs, such as `cablegram`, with no settings.
pub fn command(name: &str) -> Command {
    command_in(build_directory(), name)
}

/// Like [`command`], for another build of the programs.
pub fn command_in(directory: &Path, name: &str) -> Command {
    isolated(directory.join(name))
}

/// A program that `scripts/requirements.txt` installs, such as `schemathesis`.
pub fn venv(name: &str) -> Command {
    let mut command = isolated(VENV.join(name));
    command.env("PYTHONDONTWRITEBYTECODE", "1");
    command
}

/// Python, with the packages of `scripts/requirements.txt`.
pub fn python() -> Command {
    venv("python")
}

/// Node, with the packages of `scripts/node/package.json` in `NODE_PATH`.
pub fn node() -> Command {
    let mut command = Command::new("node");
    command.env("NODE_PATH", repository().join("target/node/node_modules")).kill_on_drop(true);
    command
}

/// Runs `command` to its end.
pub async fn run(command: &mut Command) -> Output {
    let program = command.as_std().get_program().display().to_string();
    let output = tokio::time::timeout(RUN_TIMEOUT, command.output())
        .await
        .unwrap_or_else(|_| panic!("{program} did not end within {RUN_TIMEOUT:?}"))
        .unwrap_or_else(|error| panic!("cannot run {program}: {error}"));
    Output {
        code: output.status.code(),
        stdout: String::from_utf8_lossy(&output.stdout).into_owned(),
        stderr: String::from_utf8_lossy(&output.stderr).into_owned(),
    }
}

#[derive(Debug)]
pub struct Output {
    /// `None` if a signal ended the program.
    pub code: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl Output {
    /// Asserts that the exit code is 0.
    #[track_caller]
    pub fn success(self) -> Self {
        assert_eq!(self.code, Some(0), "stdout:\n{}\nstderr:\n{}", self.stdout, self.stderr);
        self
    }

    #[track_caller]
    pub fn json(&self) -> Value {
        serde_json::from_str(&self.stdout).unwrap_or_else(|_| panic!("not JSON: {self:?}"))
    }
}
