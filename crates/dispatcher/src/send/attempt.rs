//! Makes one attempt, and decides what it counts as.

use std::{
    sync::Arc,
    time::{Duration, SystemTime},
};

use cablegram_core::{
    attempt::{self, Attempt, Claim, Outcome},
    diagnostics::{AttemptReport, Blame, Diagnostics},
    id::AttemptId,
    retry,
};
use cablegram_egress::{Failure, Fault, Response};
use cablegram_platform::{metrics, settings::Settings, trace};
use cablegram_scheduler::SendRequest;
use cablegram_store::claims::ClaimedEvent;
use http::header::RETRY_AFTER;
use tokio::time::Instant;
use tracing::{Instrument, Span, field::Empty};

use super::{sender::Sender, target::Target};

/// What a delivery carries through the scheduler.
pub struct Payload {
    pub event: Arc<ClaimedEvent>,
    /// How long the delivery had been due when it was claimed.
    pub lag: Duration,
}

/// A fault on our side prevented the attempt, so none is spent.
pub struct Deferred;

pub async fn attempt(
    sender: &Sender,
    settings: &Settings,
    request: &SendRequest<Target, Payload>,
) -> Result<AttemptReport, Deferred> {
    let SendRequest { target, claim, payload, .. } = request;
    let (id, started) = (AttemptId::generate(), Instant::now());
    let span = span(claim, &payload.event);
    let mut diagnostics = Diagnostics::default();
    let (branding, timeout) = (&sender.branding, settings.attempt_timeout);
    let result = match target.authorization(branding, timeout).await {
        // The token is cached now, so the delivery's next claim will be in time.
        Ok(_) if Instant::now() > request.send_by.into() => return Err(Deferred),
        Ok(authorization) => {
            let envelope = &payload.event.envelope;
            let signed = target.request(branding, envelope, authorization, id, timeout);
            target.post(&signed, claim.urgent, &mut diagnostics).instrument(span.clone()).await
        }
        Err(failure) => Err(failure),
    };

    if let Err(failure @ Failure { fault: Fault::Local(cause), .. }) = &result {
        sender.report_local_fault(*cause, failure);
        // A person waits for a test or a manual retry, and is told at once.
        if !claim.urgent && payload.lag < settings.max_deferral {
            span.record("outcome", "deferred");
            return Err(Deferred);
        }
    }
    let (outcome, duration) = match result {
        Ok(response) => (answered(&response, &mut diagnostics), response.received_at - started),
        Err(failure) => (unanswered(failure, &mut diagnostics), started.elapsed()),
    };

    let label = outcome.label();
    span.record("outcome", label).record("http.response.status_code", outcome.response_status());
    tracing::debug!(parent: &span, delivery_id = %claim.delivery_id, number = claim.number, outcome = label, "attempted");
    metrics::attempt_finished(label, duration);
    metrics::delivery_lag(payload.lag);

    // This decides whether and when to retry. Recording the attempt stores that as the delivery's
    // next due time, and the sweep finds it then.
    let verdict = retry::verdict(&settings.retry_schedule, claim, &outcome);
    let attempt = Attempt {
        id,
        claim: *claim,
        duration,
        outcome,
        verdict,
        pulled: false,
        revision: Some(target.revision),
    };
    Ok(AttemptReport { attempt, diagnostics })
}

fn answered(response: &Response, diagnostics: &mut Diagnostics) -> Outcome {
    diagnostics.response_headers = response.notable_headers();
    let retry_after = response.headers.get(RETRY_AFTER).and_then(|value| value.to_str().ok());
    Outcome::Answered {
        status: response.status.as_u16(),
        excerpt: response.excerpt(),
        retry_after: retry_after
            .and_then(|value| retry::parse_retry_after(value, SystemTime::now())),
    }
}

fn unanswered(Failure { kind, message, fault }: Failure, diagnostics: &mut Diagnostics) -> Outcome {
    let (blame, message) = match fault {
        Fault::Receiver => (Blame::Receiver, message),
        Fault::ClosedConnection => (Blame::ClosedConnection, message),
        Fault::Local(_) => (Blame::Sender, format!("Not the receiver's fault: {message}")),
    };
    diagnostics.blame = blame;
    // A certificate or a token URL may put any text into the message.
    Outcome::Unanswered { kind, detail: attempt::excerpt(message.as_bytes()) }
}

fn span(claim: &Claim, event: &ClaimedEvent) -> Span {
    if !trace::is_exporting() {
        return Span::none();
    }
    let span = tracing::info_span!(
        "attempt",
        otel.kind = "client",
        event_id = event.envelope.event_id,
        webhook_id = %claim.webhook_id,
        delivery_id = %claim.delivery_id,
        attempt_number = claim.number,
        outcome = Empty,
        http.response.status_code = Empty,
        trace_id = Empty,
    );
    if let Some(trace_parent) = &event.trace_parent {
        trace::set_parent(&span, trace_parent);
    }
    trace::record_trace_id(&span);
    span
}
