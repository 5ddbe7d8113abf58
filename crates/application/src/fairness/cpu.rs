//! Runs long computations off the threads that serve requests, with owners taking turns.

use std::num::NonZeroUsize;
use std::thread::available_parallelism;
use std::time::Duration;

use cablegram_platform::fairness::{FairSemaphore, Owner};
use tokio::runtime::Handle;
use tokio::time::timeout;

use crate::error::{AppError, AppResult, ErrorCode};

/// With two, a second org need not wait for the first.
const MIN_THREADS: usize = 2;
/// Each may hold a parsed event, which is many times the size of its text.
const MAX_THREADS: usize = 4;
const MAX_BYTES_IN_PLACE: usize = 128 << 10;
const MAX_WAIT: Duration = Duration::from_secs(3);

#[derive(Clone)]
pub struct Cpu {
    threads: FairSemaphore,
    /// One runtime's threads serve all HTTP workers, so that few threads keep freed memory.
    runtime: Handle,
}

impl Cpu {
    pub(crate) fn new(runtime: Handle) -> Self {
        let cores = available_parallelism().map_or(1, NonZeroUsize::get);
        Self { threads: FairSemaphore::new(cores.clamp(MIN_THREADS, MAX_THREADS)), runtime }
    }

    /// For work in proportion to `bytes` of JSON. A little is done in place.
    pub async fn run_over<T: Send + 'static>(
        &self,
        owner: impl Into<Owner>,
        bytes: usize,
        work: impl FnOnce() -> T + Send + 'static,
    ) -> AppResult<T> {
        if bytes <= MAX_BYTES_IN_PLACE { Ok(work()) } else { Box::pin(self.run(owner, work)).await }
    }

    pub async fn run<T: Send + 'static>(
        &self,
        owner: impl Into<Owner>,
        work: impl FnOnce() -> T + Send + 'static,
    ) -> AppResult<T> {
        let turn = timeout(MAX_WAIT, self.threads.acquire(owner.into(), 1)).await.map_err(|_| {
            let message = format!(
                "The org's share of the CPU for filters, schemas and large bodies stayed busy for \
                 the limit of {MAX_WAIT:?}. Publish less at once."
            );
            AppError::new(ErrorCode::Overloaded, message)
        })?;
        // The work goes on if the client leaves, so it keeps the turn.
        let running = self.runtime.spawn_blocking(move || {
            let _turn = turn;
            work()
        });
        running.await.map_err(AppError::internal)
    }
}

#[cfg(test)]
mod tests {
    use std::sync::mpsc;

    use cablegram_core::id::OrgId;

    use super::*;

    #[tokio::test]
    async fn an_org_past_its_share_is_refused_while_its_neighbour_computes() {
        let cpu = Cpu { threads: FairSemaphore::new(MIN_THREADS), runtime: Handle::current() };
        let (noisy, (finish, finished)) = (OrgId::generate(), mpsc::channel());

        let (long, ()) = tokio::join!(biased; cpu.run(noisy, move || finished.recv()), async {
            assert_eq!(cpu.run(OrgId::generate(), || 1).await.unwrap(), 1);
            let error = cpu.run(noisy, || 1).await.unwrap_err();
            assert!(error.code() == ErrorCode::Overloaded && error.message().contains("CPU"));
            finish.send(()).unwrap();
        });
        long.unwrap().unwrap();
    }
}
