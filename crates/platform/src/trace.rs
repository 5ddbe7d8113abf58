//! Distributed tracing. Spans are exported by OTLP, and a W3C `traceparent` links a request to its
//! attempts.

use std::collections::HashMap;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use opentelemetry::propagation::TextMapPropagator;
use opentelemetry::trace::{TraceContextExt, TracerProvider};
use opentelemetry_otlp::{SpanExporter, WithHttpConfig};
use opentelemetry_sdk::Resource;
use opentelemetry_sdk::propagation::TraceContextPropagator;
use opentelemetry_sdk::trace::SdkTracerProvider;
use tracing::{Level, Span, Subscriber};
use tracing_opentelemetry::OpenTelemetrySpanExt;
use tracing_subscriber::Layer;
use tracing_subscriber::filter::Targets;
use tracing_subscriber::registry::LookupSpan;

const TRACE_PARENT: &str = "traceparent";

static EXPORTING: AtomicBool = AtomicBool::new(false);

/// Whether spans are exported. Hot paths create none otherwise.
pub fn is_exporting() -> bool {
    EXPORTING.load(Ordering::Relaxed)
}

/// The current span as a `traceparent`, if spans are exported.
pub fn current_trace_parent() -> Option<String> {
    if !is_exporting() {
        return None;
    }
    let mut carrier = HashMap::new();
    TraceContextPropagator::new().inject_context(&Span::current().context(), &mut carrier);
    carrier.remove(TRACE_PARENT)
}

/// Makes `span`, which must not have been entered yet, a child of the span that `trace_parent`
/// names. One that is malformed leaves `span` at the root of a new trace.
pub fn set_parent(span: &Span, trace_parent: &str) {
    if is_exporting() {
        let carrier = HashMap::from([(TRACE_PARENT.to_owned(), trace_parent.to_owned())]);
        span.set_parent(TraceContextPropagator::new().extract(&carrier)).ok();
    }
}

/// Fills in the `trace_id` field of `span`, so that the lines logged inside it lead to the trace.
pub fn record_trace_id(span: &Span) {
    if is_exporting() {
        span.record("trace_id", span.context().span().span_context().trace_id().to_string());
    }
}

/// Sends spans to a collector in batches, from a background thread.
pub(crate) struct Exporter(SdkTracerProvider);

impl Exporter {
    /// Follows the standard `OTEL_*` variables; `None` unless they name an endpoint.
    pub(crate) fn from_environment(program: &'static str) -> Result<Option<Self>> {
        let is = |name, value: &str| {
            variable(name).is_some_and(|found| found.eq_ignore_ascii_case(value))
        };
        if otlp_variable("ENDPOINT").is_none()
            || is("OTEL_SDK_DISABLED", "true")
            || is("OTEL_TRACES_EXPORTER", "none")
        {
            return Ok(None);
        }
        ensure!(
            otlp_variable("PROTOCOL").is_none_or(|protocol| protocol == "http/protobuf"),
            "OTEL_EXPORTER_OTLP_PROTOCOL must be http/protobuf, which collectors serve on port 4318"
        );
        let timeout = otlp_variable("TIMEOUT")
            .and_then(|milliseconds| milliseconds.parse().ok())
            .unwrap_or(10_000);
        let client = reqwest::blocking::Client::builder()
            .no_proxy()
            .timeout(Duration::from_millis(timeout))
            .build()?;
        let spans = SpanExporter::builder().with_http().with_http_client(client).build();

        let mut resource = Resource::builder();
        if variable("OTEL_SERVICE_NAME").is_none() {
            resource = resource.with_service_name(program);
        }
        let provider = SdkTracerProvider::builder()
            .with_resource(resource.build())
            .with_batch_exporter(
                spans.context("the OTEL_EXPORTER_OTLP_* variables are not usable")?,
            )
            .build();
        EXPORTING.store(true, Ordering::Relaxed);
        Ok(Some(Self(provider)))
    }

    pub(crate) fn layer<S: Subscriber + for<'span> LookupSpan<'span>>(
        &self,
    ) -> impl Layer<S> + use<S> {
        tracing_opentelemetry::layer()
            .with_tracer(self.0.tracer("cablegram"))
            .with_location(false)
            .with_threads(false)
            .with_tracked_inactivity(false)
            .with_filter(Targets::new().with_target("cablegram", Level::INFO))
    }

    pub(crate) fn flush(self) {
        if let Err(error) = self.0.shutdown() {
            tracing::warn!(%error, "the last spans were not exported");
        }
    }
}

/// An exporter's option, where the one for traces overrides the one for every signal.
fn otlp_variable(option: &str) -> Option<String> {
    variable(&format!("OTEL_EXPORTER_OTLP_TRACES_{option}"))
        .or_else(|| variable(&format!("OTEL_EXPORTER_OTLP_{option}")))
}

fn variable(name: &str) -> Option<String> {
    std::env::var(name).ok().filter(|value| !value.trim().is_empty())
}
