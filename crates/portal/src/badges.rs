//! The coloured status badges of webhooks, deliveries and attempts.

use cablegram_core::status::{AttemptStatus, DeliveryStatus, ErrorKind, LaneState};
use cablegram_store::history::attempts::Attempt;
use cablegram_store::webhooks::Webhook;

use crate::format::WebhookDisplay;

/// A colour, named like its class in the style sheet.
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

pub trait HasBadge {
    fn badge(&self) -> Badge;
}

impl HasBadge for Webhook {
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

impl HasBadge for DeliveryStatus {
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

impl HasBadge for Attempt {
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
