//! Tracks the publisher's and consumer's background tasks, so that shutdown can wait for them.

use std::sync::LazyLock;
use std::time::Duration;

use tokio_util::task::TaskTracker;

const SHUTDOWN_TIMEOUT: Duration = Duration::from_secs(1);

pub(super) static TASKS: LazyLock<TaskTracker> = LazyLock::new(TaskTracker::new);

/// Waits for the last jobs to be published and the connections to close. Jobs that miss the
/// timeout are left for the sweep.
pub(crate) async fn wait_for_shutdown() {
    TASKS.close();
    tokio::time::timeout(SHUTDOWN_TIMEOUT, TASKS.wait()).await.ok();
}
