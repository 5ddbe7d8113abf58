//! What one run is given.

use std::path::Path;

use indicatif::ProgressBar;

use crate::options::{Layout, Options};
use crate::servers::Servers;

pub struct Environment<'a> {
    pub options: &'a Options,
    pub servers: &'a Servers,
    /// The directory with this run's `cablegram-api` and `cablegram-dispatcher`.
    pub build: &'a Path,
    pub layout: Layout,
    pub svix: Option<&'a Path>,
    pub temp_dir: &'a Path,
    pub progress: &'a ProgressBar,
}

impl Environment<'_> {
    /// Prints a line above the progress bar.
    pub fn log(&self, line: &str) {
        self.progress.suspend(|| eprintln!("{line}"));
    }
}
