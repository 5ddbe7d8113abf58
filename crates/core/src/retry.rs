//! The retry policy: whether a delivery is attempted again, and when.
//!
//! A retry is a time in PostgreSQL. No timer or message waits for it.
//!
//! 1. After an attempt, the dispatcher calls [`verdict`]. For a pull webhook the API does, when
//!    the receiver acknowledges.
//! 2. The store's `record_attempts` saves the attempt and its verdict in one transaction. For
//!    [`Verdict::RetryIn`] it updates the delivery's row in the `queue` table: `due_at` becomes the
//!    database's time plus the delay, `step` goes up by one, and the lease is cleared. For
//!    [`Verdict::End`] it deletes that row, and a status other than `succeeded` goes in
//!    `deliveries.ended_as`.
//! 3. Once `due_at` has passed, a dispatcher's sweep or the receiver's next pull finds the row and
//!    claims it. The new [`Claim::step`] selects the next delay.
//!
//! A delivery that has used every delay ends as [`DeliveryStatus::Exhausted`]. It stays in history
//! as a dead letter, which a manual retry or a recovery can send again.

use std::time::{Duration, SystemTime};

use crate::{
    attempt::{Claim, Outcome, Verdict},
    status::{DeliveryStatus, ErrorKind},
};

const MAX_RETRY_AFTER: Duration = Duration::from_secs(24 * 60 * 60);
/// Each delay grows by a random fraction up to this, so that retries do not arrive together.
const MAX_JITTER: f64 = 0.1;

/// Decides what follows an attempt. `schedule` is `RETRY_SCHEDULE`: the delay before each retry.
///
/// A `Retry-After` header can lengthen a delay, but not shorten it.
#[doc(alias("backoff", "jitter", "retry policy"))]
pub fn verdict(schedule: &[Duration], claim: &Claim, outcome: &Outcome) -> Verdict {
    // A failed manual retry does not undo an earlier success.
    if outcome.succeeded() || claim.succeeded {
        return Verdict::End(DeliveryStatus::Succeeded);
    }
    if outcome.is_gone() {
        return Verdict::End(DeliveryStatus::Failed);
    }
    // A manual retry of a delivery that is still on the schedule is an extra attempt.
    if claim.urgent && claim.scheduled {
        return Verdict::KeepSchedule;
    }
    // The SSRF guard refused the URL.
    if outcome.error_kind() == Some(ErrorKind::Blocked) {
        return Verdict::End(DeliveryStatus::Blocked);
    }
    // A test, or a manual retry of a delivery that had ended, is a single attempt.
    if claim.urgent {
        return Verdict::End(DeliveryStatus::Failed);
    }
    let Some(delay) = schedule.get(claim.step) else {
        return Verdict::End(DeliveryStatus::Exhausted);
    };
    let jittered = delay.saturating_add(delay.mul_f64(rand::random_range(0.0..MAX_JITTER)));
    match outcome {
        Outcome::Answered { retry_after: Some(requested), .. } => {
            Verdict::RetryIn(jittered.max(*requested))
        }
        _ => Verdict::RetryIn(jittered),
    }
}

/// Parses a `Retry-After` header, in seconds or as a date, and caps it at 24 hours. `None` if it is
/// malformed or in the past.
pub fn parse_retry_after(header: &str, now: SystemTime) -> Option<Duration> {
    let header = header.trim();
    let delay = if !header.is_empty() && header.bytes().all(|byte| byte.is_ascii_digit()) {
        header.parse().map_or(MAX_RETRY_AFTER, Duration::from_secs)
    } else {
        httpdate::parse_http_date(header).ok()?.duration_since(now).ok()?
    };
    Some(delay.min(MAX_RETRY_AFTER))
}

#[cfg(test)]
mod tests {
    use super::{DeliveryStatus::*, Verdict::*, *};
    use crate::id::Id;

    const MINUTE: Duration = Duration::from_secs(60);

    fn first_claim() -> Claim {
        Claim {
            delivery_id: Id::generate(),
            org_id: Id::generate(),
            webhook_id: Id::generate(),
            event_id: Id::generate(),
            lease: 1,
            number: 1,
            step: 0,
            urgent: false,
            scheduled: true,
            succeeded: false,
            is_notice: false,
        }
    }

    fn response(status: u16, retry_after: Option<Duration>) -> Outcome {
        Outcome::Answered { status, excerpt: String::new(), retry_after }
    }

    #[test]
    fn each_final_status_has_its_cause() {
        let first = first_claim();
        let manual = Claim { urgent: true, scheduled: false, ..first };
        let blocked = Outcome::Unanswered { kind: ErrorKind::Blocked, detail: String::new() };
        for (claim, outcome, expected) in [
            (first, response(204, None), End(Succeeded)),
            (first, response(410, None), End(Failed)),
            (first, blocked, End(Blocked)),
            (Claim { step: 1, ..first }, response(301, None), End(Exhausted)),
            (manual, response(500, None), End(Failed)),
            (Claim { scheduled: true, ..manual }, response(500, None), KeepSchedule),
            (Claim { succeeded: true, ..manual }, response(500, None), End(Succeeded)),
        ] {
            assert_eq!(verdict(&[MINUTE], &claim, &outcome), expected, "{claim:?} {outcome:?}");
        }
    }

    #[test]
    fn jitter_only_adds_and_retry_after_only_delays() {
        for _ in 0..1000 {
            let soon = response(429, Some(Duration::from_secs(1)));
            let RetryIn(delay) = verdict(&[MINUTE], &first_claim(), &soon) else {
                panic!("no retry")
            };
            assert!((MINUTE..=Duration::from_secs(66)).contains(&delay));
        }
        let late = response(503, Some(MINUTE * 5));
        assert_eq!(verdict(&[MINUTE], &first_claim(), &late), RetryIn(MINUTE * 5));
    }

    #[test]
    fn retry_after_is_seconds_or_a_date() {
        let now = httpdate::parse_http_date("Mon, 21 Dec 2026 12:00:00 GMT").unwrap();
        for (header, expected) in [
            (" 60 ", Some(MINUTE)),
            ("Mon, 21 Dec 2026 12:01:00 GMT", Some(MINUTE)),
            ("99999999999999999999999", Some(MAX_RETRY_AFTER)),
            ("Mon, 21 Dec 2026 11:00:00 GMT", None),
            ("-5", None),
            ("soon", None),
            ("", None),
        ] {
            assert_eq!(parse_retry_after(header, now), expected, "{header:?}");
        }
    }
}
