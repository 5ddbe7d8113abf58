//! The name and description of each OpenTelemetry instrument, and the Prometheus exporter.

use opentelemetry::metrics::{Counter, Gauge, Histogram, MeterProvider};
use opentelemetry_sdk::metrics::SdkMeterProvider;
use prometheus::Registry;

use super::reading::Reading;

const BUCKETS_SECONDS: [f64; 15] =
    [0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1.0, 2.5, 5.0, 10.0, 60.0, 300.0];

pub(super) struct Instruments {
    pub registry: Registry,
    pub ready: Gauge<u64>,
    pub events_accepted: Counter<u64>,
    pub requests: Histogram<f64>,
    pub attempts: Counter<u64>,
    pub attempt_duration: Histogram<f64>,
    pub delivery_lag: Histogram<f64>,
    pub in_flight: Gauge<u64>,
    pub paused_lanes: Gauge<u64>,
    pub late_results: Counter<u64>,
    pub local_faults: Counter<u64>,
    pub resends: Counter<u64>,
    pub mail: Counter<u64>,
    pub connections: Gauge<u64>,
    pub connection_limit: Gauge<u64>,
    pub backlog_due: Reading,
    pub backlog_sendable: Reading,
    pub backlog_oldest_age: Reading,
    pub queue_dead_rows: Reading,
    pub oldest_snapshot_age: Reading,
    pub chore_last_success: Gauge<f64>,
    pub chore_failures: Counter<u64>,
    pub pool_connections: Gauge<u64>,
    pub pool_idle: Gauge<u64>,
    pub pool_waiting: Gauge<u64>,
    pub broker_connected: Gauge<u64>,
    pub jobs_published: Counter<u64>,
    pub jobs_dropped: Counter<u64>,
    pub jobs_received: Counter<u64>,
    pub garbage_messages: Counter<u64>,
    pub relay_published: Counter<u64>,
    pub relay_refused: Counter<u64>,
    pub outbox_waiting: Reading,
    pub outbox_refused: Reading,
    pub outbox_oldest_age: Reading,
    /// Dropping it would stop collection.
    _provider: SdkMeterProvider,
}

impl Instruments {
    /// The exporter puts `cablegram_` before each name, and `_total` after a counter's.
    pub(super) fn new() -> Self {
        let registry = Registry::new();
        let provider = provider_for(&registry);
        let meter = provider.meter("cablegram");
        let counter = |name: &'static str, help: &'static str| {
            meter.u64_counter(name).with_description(help).build()
        };
        let gauge = |name: &'static str, help: &'static str| {
            meter.u64_gauge(name).with_description(help).build()
        };
        let histogram = |name: &'static str, help: &'static str| {
            meter
                .f64_histogram(name)
                .with_description(help)
                .with_boundaries(BUCKETS_SECONDS.into())
                .build()
        };
        let reading = |name: &str, help: &str| Reading::new(&registry, name, help);
        Self {
            ready: gauge("ready", "1 while the service can do its work, as /readyz says"),
            events_accepted: counter("events_accepted", "Events committed"),
            requests: histogram("http_request_duration_seconds", "Time to answer an API request"),
            attempts: counter("attempts", "Attempts made, by outcome"),
            attempt_duration: histogram("attempt_duration_seconds", "Time an attempt took"),
            delivery_lag: histogram("delivery_lag_seconds", "Time from due to the attempt's start"),
            in_flight: gauge("attempts_in_flight", "Deliveries claimed and not yet answered"),
            paused_lanes: gauge("paused_lanes", "Webhooks whose circuit breaker is open"),
            late_results: counter("late_results", "Results that came after their lease was lost"),
            local_faults: counter("local_faults", "Requests that failed on our side, by cause"),
            resends: counter("resends", "Unprocessed requests sent again within an attempt"),
            mail: counter("mail", "Tries at sending a message to an org, by outcome"),
            connections: gauge("receiver_connections", "Open connections to receivers"),
            connection_limit: gauge("receiver_connection_limit", "The most that may be open"),
            backlog_due: reading("backlog_due", "Deliveries that are due"),
            backlog_sendable: reading("backlog_sendable", "Due deliveries that nothing holds back"),
            backlog_oldest_age: reading(
                "backlog_oldest_age_seconds",
                "How long the oldest sendable delivery has been due",
            ),
            queue_dead_rows: reading("queue_dead_rows", "Rows of the queue that await VACUUM"),
            oldest_snapshot_age: reading(
                "oldest_snapshot_age_seconds",
                "How long one snapshot has kept VACUUM from removing rows",
            ),
            chore_last_success: meter
                .f64_gauge("chore_last_success_timestamp_seconds")
                .with_description("When a background loop last finished a step")
                .build(),
            chore_failures: counter("chore_failures", "Steps of a background loop that failed"),
            pool_connections: gauge("pool_connections", "Open connections to PostgreSQL"),
            pool_idle: gauge("pool_idle_connections", "Connections to PostgreSQL not in use"),
            pool_waiting: gauge("pool_waiting", "Callers waiting for a connection to PostgreSQL"),
            broker_connected: gauge("broker_connected", "1 while connected to RabbitMQ"),
            jobs_published: counter("broker_jobs_published", "Jobs handed to RabbitMQ"),
            jobs_dropped: counter("broker_jobs_dropped", "Jobs left for the sweep to find"),
            jobs_received: counter("broker_jobs_received", "Jobs taken from RabbitMQ"),
            garbage_messages: counter("broker_garbage_messages", "Messages that held no jobs"),
            relay_published: counter("relay_published", "Outbox rows published and deleted"),
            relay_refused: counter("relay_refused", "Outbox rows refused and set aside"),
            outbox_waiting: reading("outbox_waiting", "Outbox rows not yet published"),
            outbox_refused: reading("outbox_refused", "Outbox rows that are set aside"),
            outbox_oldest_age: reading(
                "outbox_oldest_age_seconds",
                "How long ago the first waiting outbox row was inserted",
            ),
            registry,
            _provider: provider,
        }
    }
}

fn provider_for(registry: &Registry) -> SdkMeterProvider {
    let exporter = opentelemetry_prometheus::exporter()
        .with_registry(registry.clone())
        .with_namespace("cablegram")
        .without_target_info()
        .scope_info_enabled(false)
        .build();
    match exporter {
        Ok(exporter) => SdkMeterProvider::builder().with_reader(exporter).build(),
        Err(error) => {
            tracing::error!(%error, "metrics are not exported");
            SdkMeterProvider::default()
        }
    }
}
