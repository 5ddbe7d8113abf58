//! Hands jobs straight to the dispatcher in the same process.

use tokio::sync::mpsc;
use tokio_util::sync::CancellationToken;

use super::arrival;
use super::buffer::Buffer;
use super::job::Job;
use crate::metrics;

pub(super) async fn forward(
    mut buffer: Buffer,
    dispatcher: mpsc::Sender<Vec<Job>>,
    shutdown: CancellationToken,
) {
    while let Some(jobs) = buffer.next_message(&shutdown).await {
        metrics::jobs_published(jobs.len());
        arrival::record(&jobs);
        if dispatcher.send(jobs).await.is_err() {
            return;
        }
    }
}
