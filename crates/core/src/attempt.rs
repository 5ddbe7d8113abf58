//! One attempt at a delivery: the claim it was made under, its outcome, and what happens next.

use std::time::Duration;

use chrono::{DateTime, Utc};

use crate::{
    id::{AttemptId, DeliveryId, EventId, OrgId, WebhookId},
    status::{AttemptStatus, DeliveryStatus, ErrorKind},
};

/// How much of a response's body is kept.
pub const EXCERPT_CHARS: usize = 1000;

/// A delivery that a dispatcher or a pulling receiver has leased, to make its next attempt.
#[derive(Clone, Copy, Debug)]
pub struct Claim {
    pub delivery_id: DeliveryId,
    pub org_id: OrgId,
    pub webhook_id: WebhookId,
    pub event_id: EventId,
    /// Identifies this lease, as a fencing token: the result is discarded if the delivery has since
    /// been leased under another.
    #[doc(alias = "fencing token")]
    pub lease: i64,
    /// The attempt's number, from 1.
    pub number: i32,
    /// How many retries have been scheduled, and so the index of the next delay in the retry
    /// schedule.
    pub step: usize,
    /// The attempt is a test or a manual retry.
    pub urgent: bool,
    /// The delivery has an attempt due on the retry schedule, even if this one is urgent.
    pub scheduled: bool,
    /// The delivery has had a 2xx already.
    pub succeeded: bool,
    /// The event is a notice from Cablegram itself. Its failure must not raise another notice.
    pub is_notice: bool,
}

/// The result of sending one request.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Outcome {
    /// The receiver responded, with any status.
    Answered { status: u16, excerpt: String, retry_after: Option<Duration> },
    /// There was no response.
    Unanswered { kind: ErrorKind, detail: String },
    /// Nothing was sent, because the webhook was disabled or archived.
    Skipped,
}

impl Outcome {
    pub fn response_status(&self) -> Option<u16> {
        match self {
            Self::Answered { status, .. } => Some(*status),
            _ => None,
        }
    }

    pub fn error_kind(&self) -> Option<ErrorKind> {
        match self {
            Self::Unanswered { kind, .. } => Some(*kind),
            _ => None,
        }
    }

    pub fn succeeded(&self) -> bool {
        matches!(self.response_status(), Some(200..=299))
    }

    /// The receiver responded 410 Gone, which disables the webhook.
    pub fn is_gone(&self) -> bool {
        self.response_status() == Some(410)
    }

    /// The value of the `outcome` label in metrics and traces.
    pub fn label(&self) -> &'static str {
        match self.error_kind() {
            Some(kind) => kind.as_str(),
            None if self.succeeded() => "succeeded",
            None => "failed",
        }
    }

    pub fn status(&self) -> AttemptStatus {
        match self {
            Self::Answered { .. } => AttemptStatus::Delivered,
            Self::Unanswered { kind: ErrorKind::Timeout, .. } => AttemptStatus::Timeout,
            Self::Unanswered { .. } => AttemptStatus::Error,
            Self::Skipped => AttemptStatus::Skipped,
        }
    }
}

/// What happens to a delivery after an attempt. [`crate::retry::verdict`] decides it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Verdict {
    /// There are no more attempts, and this is the final status.
    End(DeliveryStatus),
    /// The next attempt is due this long after the result is recorded.
    RetryIn(Duration),
    /// A manual retry failed, and the next scheduled attempt keeps its time.
    KeepSchedule,
}

/// A finished attempt, ready to be recorded.
#[derive(Clone, Debug)]
pub struct Attempt {
    /// Generated when the attempt began, so it contains that time.
    pub id: AttemptId,
    pub claim: Claim,
    pub duration: Duration,
    pub outcome: Outcome,
    pub verdict: Verdict,
    /// The receiver pulled the delivery and reported the outcome itself.
    pub pulled: bool,
    /// The revision of the webhook that a dispatcher sent to. A 410 from an outdated URL does not
    /// disable the webhook.
    pub revision: Option<i64>,
}

impl Attempt {
    /// A pulled attempt gets its id only when it is acknowledged.
    pub fn started_at(&self) -> DateTime<Utc> {
        self.id.created_at() - if self.pulled { self.duration } else { Duration::ZERO }
    }

    /// The attempt that closes a delivery whose webhook was disabled or archived.
    pub fn skipped(claim: Claim) -> Self {
        let status =
            if claim.succeeded { DeliveryStatus::Succeeded } else { DeliveryStatus::Cancelled };
        Self {
            id: AttemptId::generate(),
            claim,
            duration: Duration::ZERO,
            outcome: Outcome::Skipped,
            verdict: Verdict::End(status),
            pulled: false,
            revision: None,
        }
    }
}

/// The start of a response body, as text that PostgreSQL accepts: valid UTF-8 with no NUL.
pub fn excerpt(body: &[u8]) -> String {
    let replace_nul =
        |character| if character == '\0' { char::REPLACEMENT_CHARACTER } else { character };
    String::from_utf8_lossy(body).chars().take(EXCERPT_CHARS).map(replace_nul).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_body_gives_a_short_readable_excerpt() {
        assert_eq!(excerpt(b"ok\xff\x00"), "ok\u{fffd}\u{fffd}");
        assert_eq!(excerpt("é".repeat(3000).as_bytes()), "é".repeat(1000));
    }
}
