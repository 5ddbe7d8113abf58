//! The coloured status badges of webhooks, deliveries and attempts.

use cablegram_core::status::{AttemptStatus, DeliveryStatus, DisabledReason, ErrorKind, Health};
use cablegram_store::health::Condition;
use cablegram_store::history::attempts::Attempt;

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

impl Badge {
    pub fn new(tone: Tone, label: impl Into<String>) -> Self {
        Self { tone, label: label.into() }
    }
}

pub trait HasBadge {
    fn badge(&self) -> Badge;
}

impl HasBadge for Health {
    fn badge(&self) -> Badge {
        match self {
            Self::Healthy => Badge::new(Tone::Good, "Healthy"),
            Self::Degraded => Badge::new(Tone::Warn, "Degraded"),
            Self::Failing => Badge::new(Tone::Bad, "Failing"),
            Self::Disabled => Badge::new(Tone::Bad, "Disabled"),
            Self::Unused => Badge::new(Tone::Info, "Unused"),
        }
    }
}

impl HasBadge for Condition {
    fn badge(&self) -> Badge {
        let badge = self.health.badge();
        let is_intended = self.health == Health::Disabled
            && matches!(self.disabled_reason, None | Some(DisabledReason::Manual));
        if is_intended { Badge { tone: Tone::Idle, ..badge } } else { badge }
    }
}

impl HasBadge for DeliveryStatus {
    fn badge(&self) -> Badge {
        match self {
            Self::Queued => Badge::new(Tone::Info, "Queued"),
            Self::Sending => Badge::new(Tone::Info, "Sending"),
            Self::Retrying => Badge::new(Tone::Warn, "Retrying"),
            Self::Succeeded => Badge::new(Tone::Good, "Succeeded"),
            Self::Failed => Badge::new(Tone::Bad, "Failed"),
            Self::Exhausted => Badge::new(Tone::Bad, "Out of retries"),
            Self::Blocked => Badge::new(Tone::Bad, "Blocked"),
            Self::Cancelled => Badge::new(Tone::Idle, "Cancelled"),
        }
    }
}

impl HasBadge for Attempt {
    fn badge(&self) -> Badge {
        let tone = if self.succeeded { Tone::Good } else { Tone::Bad };
        match (self.response_status, self.error_kind) {
            _ if self.status == AttemptStatus::Skipped => Badge::new(Tone::Idle, "Skipped"),
            (Some(status), _) => Badge::new(tone, format!("HTTP {status}")),
            (None, Some(ErrorKind::Dns)) => Badge::new(tone, "Unknown host"),
            (None, Some(ErrorKind::Connect)) => Badge::new(tone, "No connection"),
            (None, Some(ErrorKind::Tls)) => Badge::new(tone, "TLS error"),
            (None, Some(ErrorKind::Timeout)) => Badge::new(tone, "Timed out"),
            (None, Some(ErrorKind::Blocked)) => Badge::new(tone, "Blocked"),
            (None, Some(ErrorKind::Protocol) | None) => Badge::new(tone, "No response"),
        }
    }
}
