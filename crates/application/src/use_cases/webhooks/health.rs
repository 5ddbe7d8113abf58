//! The sentence that explains a webhook's health.

use cablegram_core::status::{DisabledReason, Health};
use cablegram_store::health::{Condition, UNUSED_AFTER_DAYS};

pub fn health_reason(condition: &Condition) -> String {
    let Condition { health, results, disabled_reason, last_failure, .. } = condition;
    let failures = results.iter().filter(|succeeded| !**succeeded).count();
    let with_cause = |sentence: &str| match last_failure {
        Some(failure) => format!("{sentence} Last error: {}.", failure.cause.summary()),
        None => sentence.to_owned(),
    };
    match (health, disabled_reason) {
        (Health::Healthy, _) => "Its recent attempts have succeeded.".into(),
        (Health::Degraded, _) => {
            with_cause(&format!("{failures} of its last {} attempts failed.", results.len()))
        }
        (Health::Failing, _) => with_cause("Its recent attempts have all failed."),
        (Health::Disabled, Some(DisabledReason::Manual)) => "It was switched off.".into(),
        (Health::Disabled, Some(DisabledReason::Gone)) => {
            "Its receiver answered 410 Gone, which asks us to stop sending.".into()
        }
        (Health::Disabled, Some(DisabledReason::Failing)) => {
            let sentence = "Nothing had reached its receiver for too long.";
            // A pull webhook is disabled for not pulling, whatever its last result.
            if results.last() == Some(&false) { with_cause(sentence) } else { sentence.into() }
        }
        (Health::Disabled, None) => "It is archived.".into(),
        (Health::Unused, _) if results.is_empty() => {
            "Nothing has been sent since it was created, enabled or given a new URL.".into()
        }
        (Health::Unused, _) => format!("Nothing has been sent to it for {UNUSED_AFTER_DAYS} days."),
    }
}
