//! Passes a batch of attempts to `record_attempts.sql` or, if it can, to `record_successes.sql`.

use std::{
    borrow::Cow,
    collections::{HashMap, HashSet},
    time::Duration,
};

use cablegram_core::{
    attempt::{Attempt, Outcome, Verdict},
    diagnostics::{AttemptReport, Blame},
    id::{AttemptId, DeliveryId},
    outage,
    status::DeliveryStatus,
};

use super::gone::disable_gone_webhooks;
use crate::db::{Db, Store};
use crate::diagnostics::{encode_headers, encode_request, encode_version};
use crate::error::Result;
use crate::health::rule::{RECENT_MINUTES, RESULTS_KEPT};
use crate::sql::{call, column, sparse_column};

/// The delivery that follows each in a run of an ordered webhook.
type Successors = HashMap<DeliveryId, DeliveryId>;

pub struct Recorded {
    /// The results whose lease was lost.
    pub dropped: usize,
    /// Every result is stored, and every successor has become the head.
    pub is_complete: bool,
}

/// Records the attempts, and ends or reschedules their deliveries. Returns how many were dropped
/// because their lease was lost. Repeating a call is safe. `retry_schedule` decides which
/// failures are too far apart to be one outage.
pub async fn record(
    store: &Store,
    reports: &[AttemptReport],
    retry_schedule: &[Duration],
) -> Result<usize> {
    Ok(record_runs(store, reports, &HashMap::new(), retry_schedule).await?.dropped)
}

/// Like [`record`]. A delivery's successor becomes the head of their ordered webhook in the same commit.
pub async fn record_runs(
    store: &Store,
    reports: &[AttemptReport],
    successors: &Successors,
    retry_schedule: &[Duration],
) -> Result<Recorded> {
    if reports.is_empty() {
        return Ok(Recorded { dropped: 0, is_complete: true });
    }
    // First, so that whoever sees a 410 in the history finds the webhook disabled.
    disable_gone_webhooks(store, reports).await?;

    let (mut rest, mut new_heads) = (Cow::Borrowed(reports), 0);
    if reports.iter().all(is_first_success) {
        let stored;
        (stored, new_heads) = record_successes(store, reports, successors).await?;
        rest = reports.iter().filter(|it| !stored.contains(&it.attempt.id)).cloned().collect();
    }
    let mut dropped = 0;
    if !rest.is_empty() {
        let more_heads;
        (dropped, more_heads) = record_attempts(store, &rest, successors, retry_schedule).await?;
        new_heads += more_heads;
    }
    let with_successor = successors_of(reports, successors).into_iter().flatten().count();
    Ok(Recorded { dropped, is_complete: dropped == 0 && new_heads == with_successor })
}

/// The usual result. A batch of nothing else is cheaper to record.
pub fn is_first_success(report: &AttemptReport) -> bool {
    let AttemptReport { attempt, diagnostics } = report;
    attempt.claim.number == 1
        && attempt.outcome.succeeded()
        && final_status(attempt) == Some(DeliveryStatus::Succeeded)
        && !(attempt.claim.urgent || attempt.pulled || is_excused(report))
        && diagnostics.note.is_none()
        && diagnostics.request.is_none()
}

fn successors_of(reports: &[AttemptReport], successors: &Successors) -> Vec<Option<DeliveryId>> {
    sparse_column(reports, |it| successors.get(&it.attempt.claim.delivery_id).copied())
}

/// Returns the attempts that it stored, and how many successors have become the head.
async fn record_successes(
    store: &Store,
    reports: &[AttemptReport],
    successors: &Successors,
) -> Result<(HashSet<AttemptId>, usize)> {
    let statement = call!(
        "SELECT * FROM record_successes(...)",
        delivery_ids = column(reports, |it| it.attempt.claim.delivery_id),
        lease_tokens = column(reports, |it| it.attempt.claim.lease),
        attempt_ids = column(reports, |it| it.attempt.id),
        attempt_times = column(reports, |it| it.attempt.started_at()),
        response_statuses = column(reports, |it| response_status(&it.attempt)),
        response_times_ms = column(reports, |it| response_time_ms(&it.attempt)),
        response_bodies = column(reports, |it| response_body(&it.attempt)),
        remote_addresses = sparse_column(reports, |it| it.diagnostics.remote_address),
        http_versions = sparse_column(reports, |it| encode_version(it.diagnostics.http_version?)),
        dns_times_ms = sparse_column(reports, |it| it.diagnostics.timings.dns.map(millis)),
        connect_times_ms = sparse_column(reports, |it| it.diagnostics.timings.connect.map(millis)),
        tls_times_ms = sparse_column(reports, |it| it.diagnostics.timings.tls.map(millis)),
        wait_times_ms = sparse_column(reports, |it| it.diagnostics.timings.wait.map(millis)),
        header_texts =
            sparse_column(reports, |it| encode_headers(&it.diagnostics.response_headers)),
        successor_ids = successors_of(reports, successors),
        results_kept = RESULTS_KEPT,
    );
    let row = store.one(statement).await?;
    let stored = HashSet::from_iter(row.try_get::<_, Vec<AttemptId>>("recorded_ids")?);
    Ok((stored, row.try_get::<_, i32>("new_head_count")? as usize))
}

/// Returns how many it dropped, and how many successors have become the head.
async fn record_attempts(
    store: &Store,
    reports: &[AttemptReport],
    successors: &Successors,
    retry_schedule: &[Duration],
) -> Result<(usize, usize)> {
    let statement = call!(
        "SELECT * FROM record_attempts(...)",
        delivery_ids = column(reports, |it| it.attempt.claim.delivery_id),
        lease_tokens = column(reports, |it| it.attempt.claim.lease),
        attempt_numbers = column(reports, |it| it.attempt.claim.number),
        urgent_flags = column(reports, |it| it.attempt.claim.urgent),
        final_statuses = column(reports, |it| final_status(&it.attempt)),
        retry_delays_ms = sparse_column(reports, |it| retry_delay_ms(&it.attempt)),
        org_ids = column(reports, |it| it.attempt.claim.org_id),
        webhook_ids = column(reports, |it| it.attempt.claim.webhook_id),
        event_ids = column(reports, |it| it.attempt.claim.event_id),
        attempt_ids = column(reports, |it| it.attempt.id),
        attempt_times = column(reports, |it| it.attempt.started_at()),
        attempt_statuses = column(reports, |it| it.attempt.outcome.status()),
        succeeded_flags = column(reports, |it| it.attempt.outcome.succeeded()),
        pulled_flags = column(reports, |it| it.attempt.pulled),
        response_statuses = column(reports, |it| response_status(&it.attempt)),
        response_times_ms = column(reports, |it| response_time_ms(&it.attempt)),
        error_kinds = sparse_column(reports, |it| it.attempt.outcome.error_kind()),
        error_messages = sparse_column(reports, error_message),
        response_bodies = column(reports, |it| response_body(&it.attempt)),
        excused_flags = sparse_column(reports, |it| is_excused(it).then_some(true)),
        max_gaps_seconds = sparse_column(reports, |it| max_gap_seconds(it, retry_schedule)),
        confirming_events = outage::CONFIRMING_EVENTS as i32,
        remote_addresses = sparse_column(reports, |it| it.diagnostics.remote_address),
        http_versions = sparse_column(reports, |it| encode_version(it.diagnostics.http_version?)),
        dns_times_ms = sparse_column(reports, |it| it.diagnostics.timings.dns.map(millis)),
        connect_times_ms = sparse_column(reports, |it| it.diagnostics.timings.connect.map(millis)),
        tls_times_ms = sparse_column(reports, |it| it.diagnostics.timings.tls.map(millis)),
        wait_times_ms = sparse_column(reports, |it| it.diagnostics.timings.wait.map(millis)),
        header_texts =
            sparse_column(reports, |it| encode_headers(&it.diagnostics.response_headers)),
        request_texts =
            sparse_column(reports, |it| it.diagnostics.request.as_deref().map(encode_request)),
        successor_ids = successors_of(reports, successors),
        results_kept = RESULTS_KEPT,
        recent_seconds = f64::from(RECENT_MINUTES * 60),
    );
    let row = store.one(statement).await?;
    let count = |name| row.try_get::<_, i32>(name).map(|count| count as usize);
    Ok((count("dropped_count")?, count("new_head_count")?))
}

fn final_status(attempt: &Attempt) -> Option<DeliveryStatus> {
    match attempt.verdict {
        Verdict::End(status) => Some(status),
        Verdict::RetryIn(_) | Verdict::KeepSchedule => None,
    }
}

fn retry_delay_ms(attempt: &Attempt) -> Option<i64> {
    match attempt.verdict {
        Verdict::RetryIn(delay) => Some(delay.as_millis() as i64),
        Verdict::End(_) | Verdict::KeepSchedule => None,
    }
}

fn response_status(attempt: &Attempt) -> Option<i32> {
    attempt.outcome.response_status().map(i32::from)
}

fn response_time_ms(attempt: &Attempt) -> Option<i32> {
    let answered = matches!(attempt.outcome, Outcome::Answered { .. });
    answered.then(|| millis(attempt.duration))
}

fn millis(duration: Duration) -> i32 {
    duration.as_millis().try_into().unwrap_or(i32::MAX)
}

fn error_message(report: &AttemptReport) -> Option<&str> {
    match &report.attempt.outcome {
        Outcome::Answered { .. } => report.diagnostics.note.as_deref(),
        Outcome::Unanswered { detail, .. } => Some(detail),
        Outcome::Skipped => {
            Some("the webhook was disabled or archived, or the event cancelled or erased")
        }
    }
}

fn response_body(attempt: &Attempt) -> Option<&str> {
    match &attempt.outcome {
        Outcome::Answered { excerpt, .. } => Some(excerpt),
        Outcome::Unanswered { .. } | Outcome::Skipped => None,
    }
}

/// Whether the attempt says nothing about the receiver, and so is no failure.
fn is_excused(report: &AttemptReport) -> bool {
    report.attempt.outcome == Outcome::Skipped || report.diagnostics.blame == Blame::Sender
}

/// `None` unless the attempt is evidence of an outage, which a failed test, manual retry or notice
/// is not.
fn max_gap_seconds(report: &AttemptReport, retry_schedule: &[Duration]) -> Option<f64> {
    let Attempt { claim, outcome, .. } = &report.attempt;
    if outcome.succeeded() || is_excused(report) || claim.urgent || claim.is_notice {
        return None;
    }
    let waited = report.attempt.started_at() - claim.delivery_id.created_at();
    Some(outage::max_gap(retry_schedule, waited.to_std().unwrap_or_default()).as_secs_f64())
}
