//! One trace from a publish to each of its attempts, as an OTLP collector receives it.

use cablegram_dev_e2e::*;
use opentelemetry_proto::tonic::collector::trace::v1::ExportTraceServiceRequest;
use opentelemetry_proto::tonic::trace::v1::Span;
use prost::Message;

const TRACE_ID: u128 = 0x1858_0816_0000_0000_0000_0000_0000_0001;
const CALLER_SPAN_ID: u64 = 0x1866;

#[tokio::test]
async fn a_callers_trace_continues_through_every_attempt() {
    let collector = Receiver::ok().await;
    let mut app = App::builder()
        .set("OTEL_EXPORTER_OTLP_ENDPOINT", format!("http://{}", collector.address()))
        .set("RETRY_SCHEDULE", "10ms")
        .set("LOG_LEVEL", "debug")
        .start()
        .await;
    crate::wait_for_broker(&mut app).await;
    let (org, receiver) = (app.org().await, Receiver::sequence([500, 200]).await);
    org.webhook(&receiver.url()).await;

    let traced =
        org.with_header("traceparent", &format!("00-{TRACE_ID:032x}-{CALLER_SPAN_ID:016x}-01"));
    let response = traced.post("/v1/events", json!({"event_type": EVENT_TYPE, "data": {}})).await;
    org.wait_for_status(response.expect(202)["event_id"].as_str().unwrap(), "succeeded").await;
    crate::wait_for_metric(&mut app.dispatchers[0], &["jobs_received"]).await;
    // Stopping sends the spans that are still waiting.
    assert!(app.api.terminate().await.success() && app.dispatchers[0].terminate().await.success());

    let [request] = &spans(&collector, "cablegram-api")[..] else {
        panic!("expected one span from the API")
    };
    assert_eq!(request.name, "POST /v1/events");
    assert_eq!(request.parent_span_id, CALLER_SPAN_ID.to_be_bytes());
    let children = spans(&collector, "cablegram-dispatcher");
    let mut names: Vec<_> = children.iter().map(|span| &span.name).collect();
    names.sort();
    assert_eq!(names, ["attempt", "attempt", "job"]);
    assert!(children.iter().all(|span| span.parent_span_id == request.span_id));

    let is_traced = |line: &Value| line["span"]["trace_id"] == format!("{TRACE_ID:032x}");
    let line = app.api.log_lines().into_iter().find(is_traced).unwrap();
    assert_eq!(line["request_id"], response.header("x-request-id").unwrap());
    assert!(app.dispatchers[0].log_lines().iter().any(is_traced));
}

/// The spans of the caller's trace that came from `service`.
fn spans(collector: &Receiver, service: &str) -> Vec<Span> {
    let exports =
        collector.requests().into_iter().inspect(|export| assert_eq!(export.path, "/v1/traces"));
    exports
        .flat_map(|export| ExportTraceServiceRequest::decode(export.body).unwrap().resource_spans)
        .filter(|spans| format!("{:?}", spans.resource).contains(service))
        .flat_map(|spans| spans.scope_spans)
        .flat_map(|scope| scope.spans)
        .filter(|span| span.trace_id == TRACE_ID.to_be_bytes())
        .collect()
}
