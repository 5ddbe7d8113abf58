//! Makes one attempt: guard, sign, POST, and read enough of the answer.

mod failure;
mod network;
mod target;

use std::time::{Duration, SystemTime};

use cablegram_core::{
    attempt::{self, Attempt, EXCERPT_CHARS, Outcome},
    envelope::Envelope,
    id::AttemptId,
    retry,
    status::ErrorKind,
};
use cablegram_platform::{metrics, trace};
use cablegram_store::claims::Claimed;
use chrono::Utc;
pub use network::Network;
use reqwest::{Method, Request, Response, header::RETRY_AFTER};
pub use target::Target;
use tokio::time::{Instant, timeout_at};
use tracing::{Instrument, Span, field::Empty};

use crate::Context;

/// The status line has decided the attempt, so the body gets only this long.
const BODY_WAIT: Duration = Duration::from_millis(500);
/// A body up to this size is read to its end, which lets the connection be used again.
const BODY_BYTES: usize = 64 << 10;

pub async fn attempt(context: &Context, target: &Target, claimed: &Claimed) -> Attempt {
    let (id, claim, span) = (AttemptId::generate(), claimed.claim, span(claimed));
    let (outcome, duration) =
        exchange(context, target, &claimed.event.envelope).instrument(span.clone()).await;

    let label = outcome.label();
    span.record("outcome", label).record("http.response.status_code", outcome.response_status());
    tracing::debug!(parent: &span, delivery_id = %claim.delivery_id, number = claim.number, outcome = label, "attempted");
    metrics::attempt_finished(label, duration);
    metrics::delivery_lag(claimed.lag);

    let verdict = retry::verdict(&context.settings.retry_schedule, &claim, &outcome);
    Attempt {
        id,
        claim,
        duration,
        outcome,
        verdict,
        pulled: false,
        revision: Some(target.revision),
    }
}

fn span(claimed: &Claimed) -> Span {
    if !trace::is_exporting() {
        return Span::none();
    }
    let span = tracing::info_span!(
        "attempt",
        otel.kind = "client",
        event_id = claimed.event.envelope.event_id,
        webhook_id = %claimed.claim.webhook_id,
        delivery_id = %claimed.claim.delivery_id,
        attempt_number = claimed.claim.number,
        outcome = Empty,
        http.response.status_code = Empty,
        trace_id = Empty,
    );
    if let Some(trace_parent) = &claimed.event.trace_parent {
        trace::set_parent(&span, trace_parent);
    }
    trace::record_trace_id(&span);
    span
}

/// How it went, and how long the receiver took to give its status.
async fn exchange(context: &Context, target: &Target, envelope: &Envelope) -> (Outcome, Duration) {
    let (started, limit) = (Instant::now(), context.settings.attempt_timeout);
    let response = timeout_at(started + limit, post(&context.network, target, envelope)).await;
    let took = started.elapsed();
    let outcome = match response {
        Ok(Ok(response)) => read(response, started + limit.min(took + BODY_WAIT)).await,
        Ok(Err(failure)) => failure,
        Err(_) => Outcome::Unanswered {
            kind: ErrorKind::Timeout,
            detail: format!("no response within {limit:?}"),
        },
    };
    (outcome, took)
}

async fn post(
    network: &Network,
    target: &Target,
    envelope: &Envelope,
) -> Result<Response, Outcome> {
    // Also when a pooled connection would do: a name that has turned private gets nothing more.
    target.addresses.checked().await.map_err(|error| failure::explain(&error))?;
    let mut request = Request::new(Method::POST, target.addresses.url.as_url().clone());
    *request.headers_mut() = target.credentials.headers(&network.branding, envelope, Utc::now());
    *request.body_mut() = Some(envelope.body.clone().into());
    target.client.execute(request).await.map_err(|error| failure::explain(&error.without_url()))
}

async fn read(mut response: Response, deadline: Instant) -> Outcome {
    let retry_after = response.headers().get(RETRY_AFTER).and_then(|value| value.to_str().ok());
    let retry_after =
        retry_after.and_then(|value| retry::parse_retry_after(value, SystemTime::now()));
    let (mut kept, mut total) = (Vec::new(), 0);
    while total < BODY_BYTES
        && let Ok(Ok(Some(chunk))) = timeout_at(deadline, response.chunk()).await
    {
        total += chunk.len();
        kept.extend(
            chunk.iter().take((EXCERPT_CHARS * char::MAX_LEN_UTF8).saturating_sub(kept.len())),
        );
    }
    Outcome::Answered {
        status: response.status().as_u16(),
        excerpt: attempt::excerpt(&kept),
        retry_after,
    }
}
