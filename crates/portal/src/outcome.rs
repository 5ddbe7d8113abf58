//! What became of an event, in fewer words than a delivery has statuses.

use cablegram_core::status::DeliveryStatus;
use serde::Deserialize;

use crate::badges::{Badge, Tone};

/// In the order in which they need attention.
#[derive(
    Clone,
    Copy,
    PartialEq,
    Eq,
    PartialOrd,
    Ord,
    Deserialize,
    strum::IntoStaticStr,
    strum::VariantArray,
)]
#[serde(rename_all = "lowercase")]
#[strum(serialize_all = "lowercase")]
pub enum Outcome {
    Failed,
    Retrying,
    Pending,
    Succeeded,
    Cancelled,
    /// No webhook subscribed to it.
    Unsent,
}

impl Outcome {
    pub const ALL: &[Self] = <Self as strum::VariantArray>::VARIANTS;

    pub fn of(status: DeliveryStatus) -> Self {
        use DeliveryStatus::*;
        match status {
            Failed | Exhausted | Blocked => Self::Failed,
            Retrying => Self::Retrying,
            Queued | Sending => Self::Pending,
            Succeeded => Self::Succeeded,
            Cancelled => Self::Cancelled,
        }
    }

    pub fn statuses(self) -> Vec<DeliveryStatus> {
        DeliveryStatus::ALL.iter().copied().filter(|status| Self::of(*status) == self).collect()
    }

    pub fn as_str(self) -> &'static str {
        self.into()
    }

    pub fn badge(self) -> Badge {
        match self {
            Self::Failed => Badge::new(Tone::Bad, "Failed"),
            Self::Retrying => Badge::new(Tone::Warn, "Retrying"),
            Self::Pending => Badge::new(Tone::Info, "Pending"),
            Self::Succeeded => Badge::new(Tone::Good, "Succeeded"),
            Self::Cancelled => Badge::new(Tone::Idle, "Cancelled"),
            Self::Unsent => Badge::new(Tone::Idle, "Not sent"),
        }
    }
}
