//! Builds the image with Buildah, and runs its programs as its own user, on this machine's network.

use std::fs::{self, Permissions};
use std::os::unix::fs::PermissionsExt;
use std::path::Path;

use cablegram_dev_e2e::*;
use nix::sys::signal::kill;
use nix::unistd::Pid;
use tempfile::TempDir;
use tokio::process::Command;

/// In the environment of all that runs in the container, with its directory as the value.
const MARKER: &str = "CABLEGRAM_TEST_CONTAINER";

pub struct Container {
    directory: TempDir,
}

impl Container {
    /// From this checkout's programs, in a store of its own.
    pub async fn build() -> Self {
        let directory = tempfile::tempdir().unwrap();
        let path = directory.path().display();
        let store = format!(
            "[storage]\ndriver = 'vfs'\ngraphroot = '{path}/store'\nrunroot = '{path}/run'"
        );
        fs::write(directory.path().join("storage.conf"), store).unwrap();
        let setup =
            format!("export BUILDAH_ISOLATION=chroot CONTAINERS_STORAGE_CONF={path}/storage.conf");
        let build = "make image ENGINE=buildah IMAGE=cablegram && buildah from --pull-never --name test cablegram";
        // The first run creates the mount points, which two at once would race for.
        let script = format!("{setup}; {build} && buildah run test -- cablegram --version");
        let mut shell = Command::new("sh");
        shell.args(["-c", &script]).env("PROGRAMS", build_directory());
        run(shell.current_dir(repository())).await.success();

        for program in ["cablegram", "cablegram-api", "cablegram-dispatcher"] {
            let script = format!(
                "#!/bin/bash\n{setup} {MARKER}={path}\n\
                 for name in ${{!CABLEGRAM_*}}; do options+=(--env \"$name=${{!name}}\"); done\n\
                 exec buildah run \"${{options[@]}}\" test -- {program} \"$@\"\n"
            );
            let file = directory.path().join(program);
            fs::write(&file, script).unwrap();
            fs::set_permissions(&file, Permissions::from_mode(0o755)).unwrap();
        }
        Self { directory }
    }

    /// Holds a script for each program, which runs it in the container with the caller's settings.
    pub fn programs(&self) -> &Path {
        self.directory.path()
    }
}

impl Drop for Container {
    /// A program outlives a Buildah that is killed.
    fn drop(&mut self) {
        let marker = format!("{MARKER}={}", self.directory.path().display());
        for process in fs::read_dir("/proc").unwrap().flatten() {
            let variables = fs::read(process.path().join("environ")).unwrap_or_default();
            if variables.split(|byte| *byte == 0).any(|it| it == marker.as_bytes())
                && let Ok(pid) = process.file_name().to_string_lossy().parse()
            {
                // It may have just ended.
                let _ = kill(Pid::from_raw(pid), Signal::SIGKILL);
            }
        }
    }
}

/// The program itself, of which Buildah is an ancestor.
pub fn process_in_container(service: &Service) -> u32 {
    let child_of = |pid: &u32| {
        let mut threads = fs::read_dir(format!("/proc/{pid}/task")).unwrap().flatten();
        threads
            .find_map(|it| fs::read_to_string(it.path().join("children")).ok()?.trim().parse().ok())
    };
    std::iter::successors(Some(service.pid()), child_of).last().unwrap()
}

/// As the kubelet would. Buildah does not pass SIGTERM on.
pub async fn stop(service: &mut Service) {
    kill(Pid::from_raw(process_in_container(service).cast_signed()), Signal::SIGTERM).unwrap();
    assert!(service.exit().await.success());
}
