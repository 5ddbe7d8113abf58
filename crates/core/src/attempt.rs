//! One try at a delivery: the lease it was made under, how it went, and what follows from that.

use std::time::Duration;

use chrono::{DateTime, Utc};

use crate::{
    id::{AttemptId, DeliveryId, EventId, OrgId, WebhookId},
    status::{AttemptStatus, DeliveryStatus, ErrorKind},
};

/// How much of a response's body is kept.
pub const EXCERPT_CHARS: usize = 1000;

/// The right to make a delivery's next attempt, for as long as its lease lasts.
#[derive(Clone, Copy, Debug)]
pub struct Claim {
    pub delivery_id: DeliveryId,
    pub org_id: OrgId,
    pub webhook_id: WebhookId,
    pub event_id: EventId,
    pub lease: i64,
    /// The attempt's number, from 1.
    pub number: i32,
    /// How many waits of the retry schedule are spent.
    pub step: usize,
    /// The attempt is a test or a manual retry.
    pub urgent: bool,
    /// The delivery is on the retry schedule, whatever this attempt is.
    pub scheduled: bool,
    /// The delivery has had a 2xx already.
    pub succeeded: bool,
    /// The event is one of Cablegram's own, whose failure must raise no further notice.
    pub is_notice: bool,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Outcome {
    Answered {
        status: u16,
        excerpt: String,
        retry_after: Option<Duration>,
    },
    Unanswered {
        kind: ErrorKind,
        detail: String,
    },
    /// Nothing was sent, as the webhook was disabled or archived.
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

    /// The receiver asks never to be called again.
    pub fn is_gone(&self) -> bool {
        self.response_status() == Some(410)
    }

    /// One word for it, in metrics and traces.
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

/// What becomes of a delivery after an attempt.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Verdict {
    End(DeliveryStatus),
    RetryIn(Duration),
    /// A manual retry failed, and the scheduled attempt stands.
    KeepSchedule,
}

/// A finished attempt, ready to be recorded.
#[derive(Clone, Debug)]
pub struct Attempt {
    /// Made when the attempt began, so it holds that time.
    pub id: AttemptId,
    pub claim: Claim,
    pub duration: Duration,
    pub outcome: Outcome,
    pub verdict: Verdict,
    /// The receiver pulled the delivery and reported the outcome itself.
    pub pulled: bool,
    /// Of the webhook, as a dispatcher sent to it.
    pub revision: Option<i64>,
}

impl Attempt {
    /// A pulled attempt gets its id only when it is acknowledged.
    pub fn started_at(&self) -> DateTime<Utc> {
        self.id.created_at() - if self.pulled { self.duration } else { Duration::ZERO }
    }

    /// The attempt that closes a delivery whose webhook was disabled or archived.
    pub fn skipped(claim: Claim) -> Self {
        let ending =
            if claim.succeeded { DeliveryStatus::Succeeded } else { DeliveryStatus::Cancelled };
        Self {
            id: AttemptId::generate(),
            claim,
            duration: Duration::ZERO,
            outcome: Outcome::Skipped,
            verdict: Verdict::End(ending),
            pulled: false,
            revision: None,
        }
    }
}

/// The start of a body of any bytes, as text that PostgreSQL takes.
pub fn excerpt(body: &[u8]) -> String {
    let readable =
        |character| if character == '\0' { char::REPLACEMENT_CHARACTER } else { character };
    String::from_utf8_lossy(body).chars().take(EXCERPT_CHARS).map(readable).collect()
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
