//! The `cablegram_*` metrics. No label names an org or a webhook, so cardinality stays low.

mod instruments;
mod reading;

use std::sync::LazyLock;
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use cablegram_store::PoolState;
use opentelemetry::KeyValue;
use parking_lot::Mutex;
use prometheus::TextEncoder;

use instruments::Instruments;

/// The values of an attempt's `outcome` label: a 2xx, any other response, and each kind of error.
pub const OUTCOMES: [&str; 8] =
    ["succeeded", "failed", "dns", "connect", "tls", "timeout", "blocked", "protocol"];

/// What kept a request from being made, when the fault is ours.
#[derive(Clone, Copy, Debug, PartialEq, Eq, strum::IntoStaticStr, strum::VariantArray)]
#[strum(serialize_all = "lowercase")]
pub enum LocalFault {
    /// No file descriptor, port or memory for a socket.
    Sockets,
    /// This machine has no route to the internet.
    Network,
    Proxy,
    Resolver,
}

#[derive(Clone, Copy, strum::IntoStaticStr, strum::VariantArray)]
#[strum(serialize_all = "lowercase")]
pub enum MailOutcome {
    Sent,
    Refused,
    Deferred,
    Failed,
}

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

pub fn local_fault(cause: LocalFault) {
    count_local_faults(cause, 1);
}

fn count_local_faults(cause: LocalFault, count: u64) {
    METRICS.local_faults.add(count, &[KeyValue::new("cause", <&str>::from(cause))]);
}

/// Requests that a receiver provably did not process, and that went again within their attempt.
pub fn resends(count: u64) {
    METRICS.resends.add(count, &[]);
}

pub fn mail(outcome: MailOutcome, count: u64) {
    METRICS.mail.add(count, &[KeyValue::new("outcome", <&str>::from(outcome))]);
}

pub fn receiver_connections(open: usize, limit: usize) {
    METRICS.connections.record(open as u64, &[]);
    METRICS.connection_limit.record(limit as u64, &[]);
}

/// How long after a delivery was due its attempt began.
pub fn delivery_lag(lag: Duration) {
    METRICS.delivery_lag.record(lag.as_secs_f64(), &[]);
}

pub fn in_flight(requests: usize) {
    METRICS.in_flight.record(requests as u64, &[]);
}

/// The webhooks whose circuit breaker is open.
pub fn paused_lanes(lanes: usize) {
    METRICS.paused_lanes.record(lanes as u64, &[]);
}

pub struct Backlog {
    pub due: u64,
    /// Those whose webhook is not held back.
    pub sendable: u64,
    /// How long the oldest sendable one has waited.
    pub oldest_age: Duration,
}

/// `None` if it could not be read, which removes its gauges.
pub fn backlog(backlog: Option<&Backlog>) {
    METRICS.backlog_due.set(backlog.map(|it| it.due as f64));
    METRICS.backlog_sendable.set(backlog.map(|it| it.sendable as f64));
    METRICS.backlog_oldest_age.set(backlog.map(|it| it.oldest_age.as_secs_f64()));
}

/// `None` if it could not be read.
pub fn queue_dead_rows(rows: Option<i64>) {
    METRICS.queue_dead_rows.set(rows.map(|rows| rows as f64));
}

/// `None` if it could not be read.
pub fn oldest_snapshot_age(age: Option<Duration>) {
    METRICS.oldest_snapshot_age.set(age.map(|age| age.as_secs_f64()));
}

pub(crate) fn chore_succeeded(chore: &'static str) {
    let now = SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default();
    METRICS.chore_last_success.record(now.as_secs_f64(), &[KeyValue::new("chore", chore)]);
}

pub(crate) fn chore_failures(chore: &'static str, count: u64) {
    METRICS.chore_failures.add(count, &[KeyValue::new("chore", chore)]);
}

/// Whose pool of connections it is.
#[derive(Clone, Copy)]
pub enum Pool {
    Api,
    Dispatcher,
}

/// A process that has both pools reports their sums.
pub fn pool(pool: Pool, PoolState { size, idle, waiting }: PoolState) {
    static POOLS: Mutex<[[usize; 3]; 2]> = Mutex::new([[0; 3]; 2]);
    let mut pools = POOLS.lock();
    pools[pool as usize] = [size, idle, waiting];
    let gauges = [&METRICS.pool_connections, &METRICS.pool_idle, &METRICS.pool_waiting];
    for (index, gauge) in gauges.into_iter().enumerate() {
        gauge.record(pools.iter().map(|pool| pool[index] as u64).sum(), &[]);
    }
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

/// Messages that could not be decoded as jobs.
pub(crate) fn garbage_messages(count: usize) {
    METRICS.garbage_messages.add(count as u64, &[]);
}

pub fn relay_published(rows: u64) {
    METRICS.relay_published.add(rows, &[]);
}

pub fn relay_refused(rows: u64) {
    METRICS.relay_refused.add(rows, &[]);
}

#[derive(Clone, Copy)]
pub struct OutboxBacklog {
    pub waiting: i64,
    pub refused: i64,
    pub oldest_age: Duration,
}

/// `None` if it could not be read, which removes its gauges.
pub fn relay_backlog(backlog: Option<OutboxBacklog>) {
    METRICS.outbox_waiting.set(backlog.map(|it| it.waiting as f64));
    METRICS.outbox_refused.set(backlog.map(|it| it.refused as f64));
    METRICS.outbox_oldest_age.set(backlog.map(|it| it.oldest_age.as_secs_f64()));
}

/// Starts the API's series at zero: Prometheus sees no increase in one that begins at 1.
pub(crate) fn init_api() {
    init_shared();
    events_accepted(0);
}

/// Like [`init_api`], for the dispatcher.
pub(crate) fn init_dispatcher() {
    init_shared();
    for outcome in OUTCOMES {
        METRICS.attempts.add(0, &[KeyValue::new("outcome", outcome)]);
    }
    for cause in <LocalFault as strum::VariantArray>::VARIANTS {
        count_local_faults(*cause, 0);
    }
    for outcome in <MailOutcome as strum::VariantArray>::VARIANTS {
        mail(*outcome, 0);
    }
    resends(0);
    in_flight(0);
    paused_lanes(0);
    late_results(0);
    jobs_received(0);
    garbage_messages(0);
}

/// Like [`init_api`], for the relay.
pub(crate) fn init_relay() {
    relay_published(0);
    relay_refused(0);
}

fn init_shared() {
    pool(Pool::Api, PoolState { size: 0, idle: 0, waiting: 0 });
    jobs_published(0);
    jobs_dropped(0);
}

/// Every series, in Prometheus's text format.
pub(crate) fn render(ready: bool) -> prometheus::Result<String> {
    METRICS.ready.record(ready.into(), &[]);
    TextEncoder::new().encode_to_string(&METRICS.registry.gather())
}
