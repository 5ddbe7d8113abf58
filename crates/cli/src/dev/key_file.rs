//! The keys that `cablegram dev` generates once and keeps in `keys.json`.

use std::fs::{self, DirBuilder, File, OpenOptions};
use std::io::{ErrorKind, Write};
use std::os::unix::fs::{DirBuilderExt, OpenOptionsExt};
use std::path::{Path, PathBuf};

use anyhow::{Context, anyhow};
use cablegram_core::signing::Secret;
use serde::{Deserialize, Serialize};

#[derive(Deserialize, Serialize)]
pub struct Keys {
    pub operator_key: String,
    pub encryption_key: String,
    pub webhook_secret: String,
    pub webhook_id: Option<String>,
    pub api_key: Option<String>,
}

/// A directory's keys, with a lock that keeps any other `cablegram dev` out of it.
pub struct KeyFile {
    pub keys: Keys,
    path: PathBuf,
    _lock: File,
}

impl KeyFile {
    pub fn open(directory: &Path) -> anyhow::Result<Self> {
        let lock = (DirBuilder::new().recursive(true).mode(0o755).create(directory))
            .and_then(|()| File::create(directory.join("lock")))
            .with_context(|| {
                format!("cannot write to {}; choose another place with --dir", directory.display())
            })?;
        lock.try_lock().map_err(|_| {
            anyhow!(
                "`cablegram dev` is already running in {}; stop it, or pass --dir",
                directory.display()
            )
        })?;

        let path = directory.join("keys.json");
        let keys = match fs::read(&path) {
            Ok(bytes) => serde_json::from_slice(&bytes).map_err(anyhow::Error::from),
            Err(error) if error.kind() == ErrorKind::NotFound => Ok(Keys::generate()),
            Err(error) => Err(error.into()),
        };
        let key_file = Self {
            keys: keys.with_context(|| format!("cannot read {}", path.display()))?,
            path,
            _lock: lock,
        };
        key_file.save()?;
        Ok(key_file)
    }

    /// Replaces the file atomically, so that a crash cannot lose the encryption key.
    pub fn save(&self) -> anyhow::Result<()> {
        let temporary = self.path.with_extension("new");
        let mut file = OpenOptions::new()
            .write(true)
            .create(true)
            .truncate(true)
            .mode(0o600)
            .open(&temporary)?;
        file.write_all(&serde_json::to_vec_pretty(&self.keys)?)?;
        file.sync_all()?;
        fs::rename(&temporary, &self.path)
            .with_context(|| format!("cannot write {}", self.path.display()))
    }
}

impl Keys {
    fn generate() -> Self {
        let random = || hex::encode(rand::random::<[u8; 24]>());
        Self {
            operator_key: random(),
            encryption_key: random(),
            webhook_secret: Secret::generate().expose().to_owned(),
            webhook_id: None,
            api_key: None,
        }
    }
}
