//! `import-check [DIRECTORY]` fails if files or sibling folders of one crate import each other.
//! It checks every `lib.rs` and `main.rs` under the directory, by default the current one.
//!
//! A file imports another if it names an item that the other defines, directly or through
//! re-exports. `mod` declarations, `pub use` items and `#[cfg(test)]` modules are not imports.
//! It reads syntax only, so it does not see method calls or what a macro expands to.
//!
//! Internal to Cablegram: its API may change in any release.

mod cycles;
mod modules;
mod resolve;
#[cfg(test)]
mod tests;

use std::path::{Path, PathBuf};
use std::process::ExitCode;

use anyhow::{Result, ensure};
use walkdir::{DirEntry, WalkDir};

fn main() -> Result<ExitCode> {
    let directory = std::env::args_os().nth(1).map_or_else(|| ".".into(), PathBuf::from);
    let roots = crate_roots(&directory)?;
    ensure!(!roots.is_empty(), "no lib.rs or main.rs under {}", directory.display());

    let mut status = ExitCode::SUCCESS;
    for root in &roots {
        for cycle in cycles::find(&modules::load(root)?) {
            eprintln!("{cycle}");
            status = ExitCode::FAILURE;
        }
    }
    Ok(status)
}

fn crate_roots(directory: &Path) -> Result<Vec<PathBuf>> {
    let mut roots = Vec::new();
    for entry in WalkDir::new(directory).sort_by_file_name().into_iter().filter_entry(is_source) {
        let entry = entry?;
        if entry.file_name() == "lib.rs" || entry.file_name() == "main.rs" {
            roots.push(entry.into_path());
        }
    }
    Ok(roots)
}

fn is_source(entry: &DirEntry) -> bool {
    let name = entry.file_name().to_string_lossy();
    entry.depth() == 0 || !(name.starts_with('.') || name == "target" || name == "node_modules")
}
