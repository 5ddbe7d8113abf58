//! Where each version's files are.

use std::path::{Path, PathBuf};

use cablegram_dev_e2e::build_directory;

use crate::version::Version;

/// Tests an upgrade and its rollback. Run it with `make upgrade-test`, which prepares these files.
#[derive(Clone, clap::Parser)]
pub struct Options {
    /// The release's cablegram, cablegram-api and cablegram-dispatcher.
    #[arg(long, value_name = "DIR")]
    old_programs: PathBuf,
    /// The release's source tree.
    #[arg(long, value_name = "DIR")]
    pub old_source: PathBuf,
    /// The rustdoc pages of the release's cablegram-core.
    #[arg(long, value_name = "DIR")]
    pub old_core_docs: PathBuf,
    /// The rustdoc pages of this checkout's cablegram-core.
    #[arg(long, value_name = "DIR")]
    pub new_core_docs: PathBuf,
}

impl Options {
    pub fn programs(&self, version: Version) -> &Path {
        match version {
            Version::Old => &self.old_programs,
            Version::New => build_directory(),
        }
    }
}
