//! Why the settings could not be loaded.

use std::path::PathBuf;

/// Says which setting is wrong and why, and never shows a secret.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum SettingsError {
    #[error("CABLEGRAM_{0} is required")]
    Missing(&'static str),
    #[error("CABLEGRAM_{name}: {problem}")]
    Invalid { name: &'static str, problem: String },
    #[error("the settings file {}: {problem}", path.display())]
    File { path: PathBuf, problem: String },
}
