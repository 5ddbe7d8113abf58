//! The scheduler's outputs.

use cablegram_core::{
    attempt::Claim,
    diagnostics::AttemptReport,
    id::{DeliveryId, WebhookId},
};

use crate::{claim::ClaimBatch, lane::LaneReport, send::SendRequest};

/// `T` is the driver's [`Target`](crate::Target), and `P` its payload.
#[expect(clippy::large_enum_variant, reason = "every attempt makes one of the largest")]
pub enum Action<T, P> {
    /// Lease these deliveries.
    Claim(ClaimBatch),
    /// Read the current configuration of these webhooks.
    LoadTargets(Vec<WebhookId>),
    /// Make one attempt.
    Send(SendRequest<T, P>),
    /// Store an attempt's result. With `unblocks_lane`, the next delivery of an ordered webhook is
    /// waiting for that, so do not wait for a batch to fill. If that delivery is claimed already, it
    /// is the `successor`, and the same commit must make it the webhook's head.
    Record {
        report: AttemptReport,
        unblocks_lane: bool,
        successor: Option<DeliveryId>,
    },
    /// Store a skipped attempt for a delivery whose webhook was disabled or archived.
    Cancel(Claim),
    /// End these leases. No attempt is spent. If this fails, they expire.
    Release(Vec<Claim>),
    /// Store these lanes' states for the API to show. If this fails, they are reported again or expire.
    ReportLanes(Vec<LaneReport>),
    UpdateGauges {
        in_flight: usize,
        paused_lanes: usize,
    },
}
