//! A third party's server, such as nginx, run on loopback from a temporary directory.

use std::fs::File;
use std::path::{Path, PathBuf};

use cablegram_dev_servers::{Process, free_port};
use nix::sys::signal::Signal;
use tempfile::TempDir;
use tokio::net::TcpStream;

use crate::programs::isolated;
use crate::{Identity, until};

const LOG: &str = "output.log";
const LOG_LINES_SHOWN: usize = 30;

/// The server's directory, while the test fills it.
pub struct WebServerBuilder {
    directory: TempDir,
    port: u16,
}

/// Stopped when dropped.
pub struct WebServer {
    process: Process,
    port: u16,
    directory: TempDir,
}

impl WebServerBuilder {
    /// Writes a file, with `$PORT` and `$DIRECTORY` replaced.
    #[must_use]
    pub fn file(self, name: &str, template: &str) -> Self {
        std::fs::write(self.directory.path().join(name), self.fill(template)).unwrap();
        self
    }

    /// Writes `certificate.pem` and `key.pem`.
    #[must_use]
    pub fn identity(self, identity: &Identity) -> Self {
        self.file("certificate.pem", &identity.certificate).file("key.pem", &identity.key)
    }

    /// Runs `line`, whose words are separated by spaces and filled in like a file, until it listens.
    pub async fn start(self, line: &str) -> WebServer {
        let mut words = line.split(' ').map(|word| self.fill(word));
        let directory = self.directory.path();
        let mut command = isolated(locate(&words.next().unwrap()));
        command.args(words).current_dir(directory);
        for variable in ["HOME", "XDG_CONFIG_HOME", "XDG_DATA_HOME"] {
            command.env(variable, directory);
        }
        let log = File::options().create(true).append(true).open(directory.join(LOG)).unwrap();
        // SIGKILL would leave a master process's workers running.
        let process = Process::spawn(command.as_std_mut(), log, Signal::SIGTERM)
            .expect("`make tools` installs the servers that the tests use");

        let mut server = WebServer { process, port: self.port, directory: self.directory };
        until(&format!("`{line}` to listen"), async || {
            assert_eq!(server.process.exit_status(), None, "`{line}` ended");
            TcpStream::connect(("127.0.0.1", server.port)).await.is_ok()
        })
        .await;
        server
    }

    fn fill(&self, template: &str) -> String {
        let directory = self.directory.path().to_string_lossy();
        template.replace("$PORT", &self.port.to_string()).replace("$DIRECTORY", &directory)
    }
}

impl WebServer {
    pub fn builder() -> WebServerBuilder {
        WebServerBuilder { directory: tempfile::tempdir().unwrap(), port: free_port().unwrap() }
    }

    /// The URL under a name, which the test points at 127.0.0.1 with its name server.
    pub fn url(&self, scheme: &str, host: &str) -> String {
        format!("{scheme}://{host}:{}/hook", self.port)
    }

    pub fn signal(&mut self, signal: Signal) {
        self.process.signal(signal);
    }

    /// Its standard output and error.
    pub fn log(&self) -> String {
        let log = std::fs::read(self.directory.path().join(LOG)).unwrap();
        String::from_utf8_lossy(&log).into_owned()
    }
}

impl Drop for WebServer {
    fn drop(&mut self) {
        if std::thread::panicking() {
            let log = self.log();
            let lines: Vec<_> = log.lines().collect();
            let tail = lines[lines.len().saturating_sub(LOG_LINES_SHOWN)..].join("\n");
            eprintln!("--- log of the server on port {} ---\n{tail}", self.port);
        }
    }
}

/// Debian puts servers in `/usr/sbin`, which only root has on its `PATH`.
fn locate(program: &str) -> PathBuf {
    Some(Path::new("/usr/sbin").join(program))
        .filter(|path| path.exists())
        .unwrap_or(program.into())
}
