//! States and numbers in a visitor's words.

use cablegram_core::status::{AttemptStatus, DeliveryStatus, DisabledReason, ErrorKind, LaneState};
use cablegram_store::history::attempts::Attempt;
use cablegram_store::webhooks::Webhook;

/// Also the name of a class in the style sheet.
#[derive(Clone, Copy, PartialEq, strum::Display)]
#[strum(serialize_all = "lowercase")]
pub enum Tone {
    Good,
    Warn,
    Bad,
    Info,
    Idle,
}

pub struct Badge {
    pub tone: Tone,
    pub label: String,
}

fn badge(tone: Tone, label: impl Into<String>) -> Badge {
    Badge { tone, label: label.into() }
}

/// Something whose state can be told at a glance.
pub trait Badged {
    fn badge(&self) -> Badge;
}

impl Badged for Webhook {
    fn badge(&self) -> Badge {
        let (config, health) = (&self.config, &self.health);
        match health.state {
            _ if config.archived_at.is_some() => badge(Tone::Idle, "Archived"),
            _ if self.was_disabled_for_failing() => badge(Tone::Bad, "Disabled"),
            _ if config.disabled_reason.is_some() => badge(Tone::Idle, "Disabled"),
            LaneState::Paused => badge(Tone::Bad, "Paused"),
            LaneState::Throttled => badge(Tone::Warn, "Throttled"),
            LaneState::Healthy if health.consecutive_failures > 0 => badge(Tone::Bad, "Failing"),
            LaneState::Healthy if health.attempt_count == 0 => badge(Tone::Info, "Ready"),
            LaneState::Healthy => badge(Tone::Good, "Healthy"),
        }
    }
}

impl Badged for DeliveryStatus {
    fn badge(&self) -> Badge {
        match self {
            Self::Queued => badge(Tone::Info, "Queued"),
            Self::Sending => badge(Tone::Info, "Sending"),
            Self::Retrying => badge(Tone::Warn, "Retrying"),
            Self::Succeeded => badge(Tone::Good, "Succeeded"),
            Self::Failed => badge(Tone::Bad, "Failed"),
            Self::Exhausted => badge(Tone::Bad, "Out of retries"),
            Self::Blocked => badge(Tone::Bad, "Blocked"),
            Self::Cancelled => badge(Tone::Idle, "Cancelled"),
        }
    }
}

impl Badged for Attempt {
    fn badge(&self) -> Badge {
        let tone = if self.succeeded { Tone::Good } else { Tone::Bad };
        match (self.response_status, self.error_kind) {
            _ if self.status == AttemptStatus::Skipped => badge(Tone::Idle, "Skipped"),
            (Some(status), _) => badge(tone, format!("HTTP {status}")),
            (None, Some(ErrorKind::Dns)) => badge(tone, "Unknown host"),
            (None, Some(ErrorKind::Connect)) => badge(tone, "No connection"),
            (None, Some(ErrorKind::Tls)) => badge(tone, "TLS error"),
            (None, Some(ErrorKind::Timeout)) => badge(tone, "Timed out"),
            (None, Some(ErrorKind::Blocked)) => badge(tone, "Blocked"),
            (None, Some(ErrorKind::Protocol) | None) => badge(tone, "No response"),
        }
    }
}

pub trait WebhookWords {
    /// Its URL, or what stands for one.
    fn destination(&self) -> &str;
    fn label(&self) -> Option<&str>;
    fn success_rate(&self) -> String;
    fn was_disabled_for_failing(&self) -> bool;

    fn name(&self) -> &str {
        self.label().unwrap_or(self.destination())
    }
}

impl WebhookWords for Webhook {
    fn destination(&self) -> &str {
        self.config.url.as_deref().unwrap_or("Pulled by its receiver")
    }

    fn label(&self) -> Option<&str> {
        self.config.description.as_deref().filter(|text| !text.trim().is_empty())
    }

    fn success_rate(&self) -> String {
        percentage(self.health.succeeded_count, self.health.attempt_count)
    }

    fn was_disabled_for_failing(&self) -> bool {
        self.config.disabled_reason.is_some_and(|reason| reason != DisabledReason::Manual)
    }
}

/// Rounded down, so that 100% means no failure at all.
pub fn percentage(part: i64, whole: i64) -> String {
    (part * 1000)
        .checked_div(whole)
        .map_or_else(|| "–".to_owned(), |tenths| format!("{}%", tenths as f64 / 10.0))
}

pub trait Count {
    /// With a comma between thousands.
    fn grouped(&self) -> String;
}

impl Count for i64 {
    fn grouped(&self) -> String {
        match *self {
            ..1000 => self.to_string(),
            _ => format!("{},{:03}", (self / 1000).grouped(), self % 1000),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn figures_read_well_and_never_flatter() {
        assert_eq!([0, 999, 1_002_030].map(|count| count.grouped()), ["0", "999", "1,002,030"]);
        assert_eq!(
            [(0, 0), (1, 2), (99_999, 100_000), (7, 7)].map(|(a, b)| percentage(a, b)),
            ["–", "50%", "99.9%", "100%"]
        );
    }
}
