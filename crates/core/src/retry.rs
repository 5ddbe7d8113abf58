//! Decides whether a delivery is tried again, and when.

use std::time::{Duration, SystemTime};

use crate::{
    attempt::{Claim, Outcome, Verdict},
    status::{DeliveryStatus, ErrorKind},
};

const MAX_RETRY_AFTER: Duration = Duration::from_secs(24 * 60 * 60);
const MAX_JITTER: f64 = 0.1;

/// `schedule` holds the waits between attempts.
pub fn verdict(schedule: &[Duration], claim: &Claim, outcome: &Outcome) -> Verdict {
    if outcome.succeeded() || claim.succeeded {
        return Verdict::End(DeliveryStatus::Succeeded);
    }
    if outcome.is_gone() {
        return Verdict::End(DeliveryStatus::Failed);
    }
    if claim.urgent && claim.scheduled {
        return Verdict::KeepSchedule;
    }
    if outcome.error_kind() == Some(ErrorKind::Blocked) {
        return Verdict::End(DeliveryStatus::Blocked);
    }
    if claim.urgent {
        return Verdict::End(DeliveryStatus::Failed);
    }
    let Some(wait) = schedule.get(claim.step) else {
        return Verdict::End(DeliveryStatus::Exhausted);
    };
    let jittered = wait.saturating_add(wait.mul_f64(rand::random_range(0.0..MAX_JITTER)));
    match outcome {
        Outcome::Answered { retry_after: Some(asked), .. } => {
            Verdict::RetryIn(jittered.max(*asked))
        }
        _ => Verdict::RetryIn(jittered),
    }
}

/// Reads a `Retry-After` header, in seconds or as a date. Anything else asks for nothing.
pub fn parse_retry_after(header: &str, now: SystemTime) -> Option<Duration> {
    let header = header.trim();
    let wait = if !header.is_empty() && header.bytes().all(|byte| byte.is_ascii_digit()) {
        header.parse().map_or(MAX_RETRY_AFTER, Duration::from_secs)
    } else {
        httpdate::parse_http_date(header).ok()?.duration_since(now).ok()?
    };
    Some(wait.min(MAX_RETRY_AFTER))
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

    fn answer(status: u16, retry_after: Option<Duration>) -> Outcome {
        Outcome::Answered { status, excerpt: String::new(), retry_after }
    }

    #[test]
    fn each_ending_has_its_cause() {
        let first = first_claim();
        let manual = Claim { urgent: true, scheduled: false, ..first };
        let blocked = Outcome::Unanswered { kind: ErrorKind::Blocked, detail: String::new() };
        for (claim, outcome, expected) in [
            (first, answer(204, None), End(Succeeded)),
            (first, answer(410, None), End(Failed)),
            (first, blocked, End(Blocked)),
            (Claim { step: 1, ..first }, answer(301, None), End(Exhausted)),
            (manual, answer(500, None), End(Failed)),
            (Claim { scheduled: true, ..manual }, answer(500, None), KeepSchedule),
            (Claim { succeeded: true, ..manual }, answer(500, None), End(Succeeded)),
        ] {
            assert_eq!(verdict(&[MINUTE], &claim, &outcome), expected, "{claim:?} {outcome:?}");
        }
    }

    #[test]
    fn jitter_only_adds_and_retry_after_only_delays() {
        for _ in 0..1000 {
            let soon = answer(429, Some(Duration::from_secs(1)));
            let RetryIn(wait) = verdict(&[MINUTE], &first_claim(), &soon) else {
                panic!("no retry")
            };
            assert!((MINUTE..=Duration::from_secs(66)).contains(&wait));
        }
        let late = answer(503, Some(MINUTE * 5));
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
