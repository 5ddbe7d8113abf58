//! Holds jobs between the request that made them and the task that publishes them.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::Duration;

use tokio::sync::mpsc;
use tokio::time::sleep;
use tokio_util::sync::CancellationToken;

use super::job::Job;
use crate::metrics;

const MAX_BUFFER_BYTES: usize = 4 << 20;
const MAX_MESSAGE_BYTES: usize = 64 << 10;
/// After shutdown begins, how long to wait for jobs from requests that are finishing.
const LINGER: Duration = Duration::from_millis(100);

pub(super) fn channel() -> (JobSender, Buffer) {
    let ((jobs, waiting), bytes) = (mpsc::unbounded_channel(), Arc::<AtomicUsize>::default());
    (JobSender { jobs, buffered_bytes: Arc::clone(&bytes) }, Buffer { jobs: waiting, bytes })
}

#[derive(Clone)]
pub struct JobSender {
    jobs: mpsc::UnboundedSender<Job>,
    buffered_bytes: Arc<AtomicUsize>,
}

impl JobSender {
    /// Never waits and never fails: what does not fit the buffer is left for the sweep.
    pub fn send(&self, jobs: Vec<Job>) {
        for job in jobs {
            let size = job.size();
            let fits = self.buffered_bytes.fetch_add(size, Relaxed) < MAX_BUFFER_BYTES;
            if !fits || self.jobs.send(job).is_err() {
                self.buffered_bytes.fetch_sub(size, Relaxed);
                metrics::jobs_dropped(1);
            }
        }
    }
}

pub(super) struct Buffer {
    jobs: mpsc::UnboundedReceiver<Job>,
    bytes: Arc<AtomicUsize>,
}

impl Buffer {
    /// Waits for one job, and takes with it those already waiting. `None` once they stop coming.
    pub async fn next_message(&mut self, shutdown: &CancellationToken) -> Option<Vec<Job>> {
        let first = tokio::select! {
            biased;
            job = self.jobs.recv() => job?,
            () = async { shutdown.cancelled().await; sleep(LINGER).await } => return None,
        };
        let mut size = first.size();
        let mut jobs = vec![first];
        while size < MAX_MESSAGE_BYTES
            && let Ok(job) = self.jobs.try_recv()
        {
            size += job.size();
            jobs.push(job);
        }
        self.bytes.fetch_sub(size, Relaxed);
        Some(jobs)
    }

    pub fn discard(&mut self) {
        for _ in 0..self.jobs.len() {
            let Ok(job) = self.jobs.try_recv() else { break };
            self.bytes.fetch_sub(job.size(), Relaxed);
            metrics::jobs_dropped(1);
        }
    }
}
