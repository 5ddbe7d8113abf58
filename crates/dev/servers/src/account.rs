//! The user that PostgreSQL runs as, since it refuses to run as root.

use std::os::unix::process::CommandExt;
use std::path::Path;
use std::process::Command;

use anyhow::Context;
use nix::unistd::{User, geteuid};

#[derive(Clone, Copy)]
pub(crate) enum Account {
    Current,
    Other { uid: u32, gid: u32 },
}

impl Account {
    /// The current user, or `postgres` or `nobody` when that is root.
    pub fn unprivileged() -> anyhow::Result<Self> {
        if !geteuid().is_root() {
            return Ok(Self::Current);
        }
        let user = ["postgres", "nobody"]
            .into_iter()
            .find_map(|name| User::from_name(name).ok().flatten())
            .context(
                "PostgreSQL cannot run as root, and there is no user `postgres` or `nobody`",
            )?;
        Ok(Self::Other { uid: user.uid.as_raw(), gid: user.gid.as_raw() })
    }

    pub fn command(self, program: impl AsRef<Path>) -> Command {
        let mut command = Command::new(program.as_ref());
        if let Self::Other { uid, gid } = self {
            command.uid(uid).gid(gid).current_dir("/");
        }
        command
    }

    pub fn take_ownership(self, path: &Path) -> std::io::Result<()> {
        match self {
            Self::Current => Ok(()),
            Self::Other { uid, gid } => std::os::unix::fs::lchown(path, Some(uid), Some(gid)),
        }
    }

    /// False for a directory under another user's private one, such as `/root`.
    pub fn can_enter(self, directory: &Path) -> bool {
        let mut probe = self.command("/bin/sh");
        probe.args(["-c", r#"test -x "$0""#]).arg(directory);
        probe.status().is_ok_and(|status| status.success())
    }
}
