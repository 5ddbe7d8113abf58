//! The `cablegram_*` metrics. No label names an org or a webhook, so their number stays small.

mod instruments;

use std::sync::LazyLock;
use std::time::Duration;

use opentelemetry::KeyValue;
use prometheus::TextEncoder;

use crate::service::ServiceKind;
use instruments::Instruments;

/// The values of an attempt's `outcome` label: a 2xx, any other response, and each kind of error.
pub const OUTCOMES: [&str; 8] =
    ["succeeded", "failed", "dns", "connect", "tls", "timeout", "blocked", "protocol"];

static METRICS: LazyLock<Instruments> = LazyLock::new(Instruments::new);

pub fn events_accepted(count: u64) {
    METRICS.events_accepted.add(count, &[]);
}

/// `route` is a pattern such as `/v1/webhooks/{id}`, never a path.
pub fn request_finished(route: &str, status: u16, duration: Duration) {
    let labels =
        [KeyValue::new("route", route.to_owned()), KeyValue::new("status", i64::from(status))];
    METRICS.requests.record(duration.as_secs_f64(), &labels);
}

/// `outcome` is one of [`OUTCOMES`].
pub fn attempt_finished(outcome: &'static str, duration: Duration) {
    METRICS.attempts.add(1, &[KeyValue::new("outcome", outcome)]);
    METRICS.attempt_duration.record(duration.as_secs_f64(), &[]);
}

/// How long after a delivery was due its attempt began.
pub fn delivery_lag(lag: Duration) {
    METRICS.delivery_lag.record(lag.as_secs_f64(), &[]);
}

pub fn in_flight(requests: usize) {
    METRICS.in_flight.record(requests as u64, &[]);
}

pub fn paused_lanes(lanes: usize) {
    METRICS.paused_lanes.record(lanes as u64, &[]);
}

/// The deliveries that are `due`, those of them that are `sendable` because nothing holds their
/// webhook back, and how long the oldest of these has waited.
pub fn backlog(due: u64, sendable: u64, oldest_age: Duration) {
    METRICS.backlog_due.record(due, &[]);
    METRICS.backlog_sendable.record(sendable, &[]);
    METRICS.backlog_oldest_age.record(oldest_age.as_secs_f64(), &[]);
}

/// The pool's open connections, those of them not in use, and the callers waiting for one.
pub fn pool(size: usize, idle: usize, waiting: usize) {
    METRICS.pool_connections.record(size as u64, &[]);
    METRICS.pool_idle.record(idle as u64, &[]);
    METRICS.pool_waiting.record(waiting as u64, &[]);
}

/// Results that came after their lease had passed to another dispatcher.
pub fn late_results(count: u64) {
    METRICS.late_results.add(count, &[]);
}

pub(crate) fn broker_connected(role: &'static str, connected: bool) {
    METRICS.broker_connected.record(connected.into(), &[KeyValue::new("role", role)]);
}

pub(crate) fn jobs_published(count: usize) {
    METRICS.jobs_published.add(count as u64, &[]);
}

pub(crate) fn jobs_dropped(count: usize) {
    METRICS.jobs_dropped.add(count as u64, &[]);
}

pub(crate) fn jobs_received(count: usize) {
    METRICS.jobs_received.add(count as u64, &[]);
}

pub(crate) fn garbage_messages(count: usize) {
    METRICS.garbage_messages.add(count as u64, &[]);
}

/// Starts a service's series at zero: Prometheus sees no increase in one that begins at 1.
pub(crate) fn start(kind: ServiceKind) {
    pool(0, 0, 0);
    jobs_published(0);
    jobs_dropped(0);
    match kind {
        ServiceKind::Api => events_accepted(0),
        ServiceKind::Dispatcher => {
            for outcome in OUTCOMES {
                METRICS.attempts.add(0, &[KeyValue::new("outcome", outcome)]);
            }
            in_flight(0);
            paused_lanes(0);
            backlog(0, 0, Duration::ZERO);
            late_results(0);
            jobs_received(0);
            garbage_messages(0);
        }
    }
}

/// Every series, in Prometheus's text format.
pub(crate) fn render(ready: bool) -> prometheus::Result<String> {
    METRICS.ready.record(ready.into(), &[]);
    TextEncoder::new().encode_to_string(&METRICS.registry.gather())
}
