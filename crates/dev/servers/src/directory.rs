//! A server's private directory: its data, configuration, password and log.

use std::fs::{self, File, OpenOptions, Permissions};
use std::io::Write;
use std::os::unix::fs::{OpenOptionsExt, PermissionsExt, symlink};
use std::path::{Path, PathBuf};

use anyhow::{Context, anyhow};
use tempfile::TempDir;

use crate::account::Account;
use crate::options::Options;
use crate::process::Watchdog;

/// Holds the data when the server's user cannot enter the directory that was asked for.
const FALLBACK_PARENT: &str = "/var/lib";
const LOG: &str = "server.log";
const LOG_LINES_SHOWN: usize = 20;

pub(crate) struct Directory {
    path: PathBuf,
    owner: Account,
    _cleanup: Cleanup,
}

/// What is released on drop: a temporary directory is deleted, a persistent one unlocked.
enum Cleanup {
    Temporary { _directory: TempDir, _remover: Watchdog },
    Persistent { _lock: File },
}

impl Directory {
    pub fn prepare(options: &Options, owner: Account) -> anyhow::Result<Self> {
        let (path, cleanup) = match &options.directory {
            Some(path) => persistent(path, owner)
                .with_context(|| format!("cannot use the directory {}", path.display()))?,
            None => temporary(owner).context("cannot create a temporary directory")?,
        };
        let directory = Self { path, owner, _cleanup: cleanup };
        directory.write(LOG, "")?;
        for (name, contents) in &options.files {
            directory.write(name, contents)?;
        }
        Ok(directory)
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    pub fn join(&self, name: &str) -> PathBuf {
        self.path.join(name)
    }

    /// Writes a file that only the server can read.
    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) -> anyhow::Result<PathBuf> {
        let path = self.join(name);
        let _ = fs::remove_file(&path);
        let file = OpenOptions::new().write(true).create_new(true).mode(0o600).open(&path);
        file.and_then(|mut file| file.write_all(contents.as_ref()))
            .and_then(|()| self.owner.take_ownership(&path))
            .with_context(|| format!("cannot write {}", path.display()))?;
        Ok(path)
    }

    /// The password in the file `password`, generated at first use. One is needed because every
    /// local user can reach loopback.
    pub fn password(&self) -> anyhow::Result<String> {
        if let Ok(password) = fs::read_to_string(self.join("password")) {
            return Ok(password);
        }
        let password = format!("p{:032x}", rand::random::<u128>());
        self.write("password", &password)?;
        Ok(password)
    }

    pub fn open_log(&self) -> std::io::Result<File> {
        OpenOptions::new().append(true).open(self.join(LOG))
    }

    pub fn log(&self) -> String {
        String::from_utf8_lossy(&fs::read(self.join(LOG)).unwrap_or_default()).into_owned()
    }

    /// An error that shows the end of the server's log.
    pub fn failure(&self, what: &str) -> anyhow::Error {
        let log = self.log();
        let lines: Vec<_> = log.lines().filter(|line| !line.trim().is_empty()).collect();
        let tail = &lines[lines.len().saturating_sub(LOG_LINES_SHOWN)..];
        anyhow!("{what}. Its log ends:\n{}", tail.join("\n"))
    }
}

fn temporary(owner: Account) -> anyhow::Result<(PathBuf, Cleanup)> {
    let preferred = std::env::temp_dir();
    let parent = if owner.can_enter(&preferred) { preferred } else { PathBuf::from("/tmp") };
    let directory = tempfile::Builder::new().prefix("cablegram-").tempdir_in(parent)?;
    let path = directory.path().to_owned();
    make_private(&path, owner)?;
    // The pause lets the server, which has its own watchdog, stop writing first.
    let remover = Watchdog::spawn(r#"sleep 2; rm -rf "$1""#, &path)?;
    Ok((path, Cleanup::Temporary { _directory: directory, _remover: remover }))
}

fn persistent(requested: &Path, owner: Account) -> anyhow::Result<(PathBuf, Cleanup)> {
    fs::create_dir_all(requested)?;
    let mut path = requested.canonicalize()?;
    let lock = File::create(path.join("lock"))?;
    lock.try_lock().map_err(|_| anyhow!("another process is running a server there"))?;
    make_private(&path, owner)?;

    let link = path.join("relocated");
    if !link.is_symlink() && !owner.can_enter(&path) {
        let fallback = tempfile::Builder::new().prefix("cablegram-").tempdir_in(FALLBACK_PARENT)?;
        symlink(fallback.keep(), &link)?;
    }
    if link.is_symlink() {
        path = fs::read_link(&link)?;
        fs::create_dir_all(&path)?;
        make_private(&path, owner)?;
    }
    Ok((path, Cleanup::Persistent { _lock: lock }))
}

fn make_private(path: &Path, owner: Account) -> std::io::Result<()> {
    fs::set_permissions(path, Permissions::from_mode(0o700))?;
    owner.take_ownership(path)
}
