//! Finds the servers' programs where Debian, Ubuntu and Homebrew put them, or in the conda
//! environment that `DEV_SERVERS_PREFIX` names.

use std::cmp::Reverse;
use std::path::{Path, PathBuf};

use anyhow::Context;

const HOMEBREW: [&str; 3] =
    ["/opt/homebrew/opt", "/usr/local/opt", "/home/linuxbrew/.linuxbrew/opt"];

/// The directory of `initdb` and `postgres`: of version `major` if given, else of the newest.
pub(crate) fn postgres(major: Option<&str>) -> anyhow::Result<PathBuf> {
    if let Some(prefix) = chosen_prefix() {
        return Ok(prefix.join("bin"));
    }
    let mut installed = subdirectories(Path::new("/usr/lib/postgresql"), "");
    for prefix in HOMEBREW {
        installed.extend(subdirectories(Path::new(prefix), "postgresql@"));
    }
    installed.sort_by_key(|(version, _)| (Some(&*version.to_string()) != major, Reverse(*version)));
    let directories = installed.into_iter().map(|(_, path)| path.join("bin")).chain(search_path());
    find_directory_with("initdb", directories)
        .with_context(|| not_installed("PostgreSQL", "postgresql", "postgresql@17"))
}

/// The directory of `rabbitmq-server` and `rabbitmqctl`. Debian's copies on `PATH` switch user.
pub(crate) fn rabbitmq() -> anyhow::Result<PathBuf> {
    if let Some(prefix) = chosen_prefix() {
        return Ok(prefix.join("lib/rabbitmq/sbin"));
    }
    let debian = PathBuf::from("/usr/lib/rabbitmq/bin");
    let directories = [debian].into_iter().chain(homebrew("rabbitmq/sbin")).chain(search_path());
    find_directory_with("rabbitmq-server", directories).with_context(missing_rabbitmq)
}

/// Erlang's port mapper.
pub(crate) fn epmd() -> anyhow::Result<PathBuf> {
    let versioned = HOMEBREW.iter().flat_map(|prefix| subdirectories(Path::new(prefix), "erlang@"));
    let directories = search_path()
        .chain(homebrew("erlang/bin"))
        .chain(versioned.map(|(_, path)| path.join("bin")));
    Ok(find_directory_with("epmd", directories).with_context(missing_rabbitmq)?.join("epmd"))
}

fn chosen_prefix() -> Option<PathBuf> {
    std::env::var_os("DEV_SERVERS_PREFIX").map(PathBuf::from)
}

fn missing_rabbitmq() -> String {
    not_installed("RabbitMQ", "rabbitmq-server", "rabbitmq")
}

fn not_installed(name: &str, debian_package: &str, formula: &str) -> String {
    format!(
        "{name} is not installed. On Debian or Ubuntu, run `sudo apt-get install {debian_package}`; \
         with Homebrew, `brew install {formula}`"
    )
}

fn find_directory_with(
    program: &str,
    mut directories: impl Iterator<Item = PathBuf>,
) -> Option<PathBuf> {
    directories.find(|directory| directory.join(program).is_file())
}

fn homebrew(formula_directory: &str) -> impl Iterator<Item = PathBuf> {
    HOMEBREW.iter().map(move |prefix| Path::new(prefix).join(formula_directory))
}

fn search_path() -> impl Iterator<Item = PathBuf> {
    let path = std::env::var_os("PATH").unwrap_or_default();
    std::env::split_paths(&path).collect::<Vec<_>>().into_iter()
}

/// The entries of `parent` named `prefix` and a version number.
fn subdirectories(parent: &Path, prefix: &str) -> Vec<(u32, PathBuf)> {
    let entries = parent.read_dir().into_iter().flatten().flatten();
    entries
        .filter_map(|entry| {
            let version = entry.file_name().to_str()?.strip_prefix(prefix)?.parse().ok()?;
            Some((version, entry.path()))
        })
        .collect()
}
