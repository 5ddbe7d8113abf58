//! Where a server keeps its data, and what is added to its configuration.

use std::path::{Path, PathBuf};

#[derive(Clone, Default)]
pub struct Options {
    pub(crate) directory: Option<PathBuf>,
    pub(crate) files: Vec<(String, Vec<u8>)>,
    pub(crate) config: Vec<String>,
}

impl Options {
    /// The data is deleted when the server is dropped.
    pub fn temporary() -> Self {
        Self::default()
    }

    /// The data stays in `directory`, which is created if it is missing.
    pub fn persistent(directory: impl Into<PathBuf>) -> Self {
        Self { directory: Some(directory.into()), ..Self::default() }
    }

    /// Adds a line to `postgresql.conf` or `rabbitmq.conf`. `{dir}` stands for the server's directory.
    #[must_use]
    pub fn config(mut self, line: impl Into<String>) -> Self {
        self.config.push(line.into());
        self
    }

    /// Puts a file that only the server can read, such as a TLS key, at `{dir}/<name>`.
    #[must_use]
    pub fn file(mut self, name: impl Into<String>, contents: impl Into<Vec<u8>>) -> Self {
        self.files.push((name.into(), contents.into()));
        self
    }

    pub(crate) fn config_text(&self, directory: &Path) -> String {
        self.config.join("\n").replace("{dir}", &directory.to_string_lossy()) + "\n"
    }
}
