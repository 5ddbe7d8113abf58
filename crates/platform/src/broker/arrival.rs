//! Counts and traces the jobs that reach a dispatcher.

use super::job::Job;
use crate::{metrics, trace};

/// `None` for a message that is not ours.
pub(super) fn decode(message: &[u8]) -> Option<Vec<Job>> {
    match Job::decode_all(message) {
        Ok(jobs) => {
            record(&jobs);
            Some(jobs)
        }
        Err(error) => {
            tracing::warn!(%error, bytes = message.len(), "dropped a message that is not a job");
            metrics::garbage_messages(1);
            None
        }
    }
}

pub(super) fn record(jobs: &[Job]) {
    metrics::jobs_received(jobs.len());
    for job in jobs.iter().filter(|_| trace::is_exporting()) {
        // Shows in the publisher's trace when its job arrived.
        if let Some(trace_parent) = &job.trace_parent {
            let deliveries = job.delivery_ids.len();
            let span = tracing::info_span!("job", otel.kind = "consumer", deliveries);
            trace::set_parent(&span, trace_parent);
        }
    }
}
