//! The limit on open files, and how a process divides it.

use std::io;
use std::sync::LazyLock;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use nix::errno::Errno;
use nix::sys::resource::{Resource, getrlimit, setrlimit};

use crate::settings::Settings;

/// For the listeners, RabbitMQ, the trace exporter and the runtime.
const RESERVED: usize = 64;
/// With fewer nothing would work. Running out of files is then handled as it happens.
const MIN_SOCKETS: usize = 32;
/// Assumed if the limit cannot be read.
const USUAL_LIMIT: u64 = 1024;
/// Linux's default ceiling. Some systems report no limit at all.
const MAX_LIMIT: u64 = 1 << 20;

static IS_SHARED: AtomicBool = AtomicBool::new(false);

/// Leaves half of the limit to an API in the same process as the dispatcher.
pub(crate) fn share_with_api() {
    IS_SHARED.store(true, Relaxed);
}

/// How many sockets a service may have to its clients or receivers.
pub fn available_sockets(settings: &Settings) -> usize {
    let limit = raise_limit() / if IS_SHARED.load(Relaxed) { 2 } else { 1 };
    limit.saturating_sub(RESERVED + settings.database_pool_size).max(MIN_SOCKETS)
}

/// How many sockets each use may hold at once. Together they stay under the limit.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct FileBudget {
    /// Connections to receivers, in use or idle.
    pub connections: usize,
    /// For trying a host's next address while an earlier one has not answered yet.
    pub parallel_dials: usize,
    pub dns: usize,
}

impl FileBudget {
    pub fn of_process(settings: &Settings) -> Self {
        Self::dividing(available_sockets(settings))
    }

    fn dividing(available: usize) -> Self {
        let (dns, parallel_dials) = (available / 4, available / 16);
        Self { connections: available - dns - parallel_dials, parallel_dials, dns }
    }
}

/// Raises the soft limit to the hard one, once, and returns the limit.
pub fn raise_limit() -> usize {
    static LIMIT: LazyLock<u64> = LazyLock::new(|| {
        let raised = getrlimit(Resource::RLIMIT_NOFILE).and_then(|(_, hard)| {
            // macOS reports no hard limit, yet refuses more than this.
            let macos_max = hard.min(10_240);
            setrlimit(Resource::RLIMIT_NOFILE, hard, hard)
                .or_else(|_| setrlimit(Resource::RLIMIT_NOFILE, macos_max, hard))
        });
        if let Err(error) = raised {
            tracing::warn!(%error, "cannot raise the limit on open files");
        }
        getrlimit(Resource::RLIMIT_NOFILE).map_or(USUAL_LIMIT, |(soft, _)| soft)
    });
    (*LIMIT).min(MAX_LIMIT) as usize
}

/// Whether this machine had no file descriptor or memory for a socket.
pub fn is_exhausted(error: &io::Error) -> bool {
    let errno = error.raw_os_error().map(Errno::from_raw);
    matches!(errno, Some(Errno::EMFILE | Errno::ENFILE | Errno::ENOBUFS | Errno::ENOMEM))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_shares_add_up_and_none_is_empty() {
        for available in [MIN_SOCKETS, 952, 4024, 1 << 20] {
            let FileBudget { connections, parallel_dials, dns } = FileBudget::dividing(available);
            assert_eq!(connections + parallel_dials + dns, available);
            assert!(connections > dns && dns > parallel_dials && parallel_dials > 0);
        }
    }
}
