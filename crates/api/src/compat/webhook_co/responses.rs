//! webhook.co's response bodies.

use cablegram_core::status::DeliveryStatus;
use cablegram_store::history::summaries::DeliverySummary;
use cablegram_store::webhooks::DeliveryMode;
use serde::Serialize;
use utoipa::ToSchema;
use uuid::Uuid;

use crate::compat::timestamp::Timestamp;

#[derive(Clone, Copy, PartialEq, Serialize, ToSchema, strum::EnumString)]
#[serde(rename_all = "lowercase")]
#[strum(serialize_all = "lowercase")]
#[schema(as = WebhookCoStatus)]
pub enum Status {
    Queued,
    Pending,
    Delivered,
    Forwarded,
    Failed,
    Dead,
    Blocked,
    Cancelled,
}

impl Status {
    pub fn of(status: DeliveryStatus, mode: DeliveryMode) -> Self {
        match status {
            DeliveryStatus::Queued => Self::Queued,
            DeliveryStatus::Sending | DeliveryStatus::Retrying => Self::Pending,
            DeliveryStatus::Succeeded if mode == DeliveryMode::Pull => Self::Forwarded,
            DeliveryStatus::Succeeded => Self::Delivered,
            DeliveryStatus::Failed => Self::Failed,
            DeliveryStatus::Exhausted => Self::Dead,
            DeliveryStatus::Blocked => Self::Blocked,
            DeliveryStatus::Cancelled => Self::Cancelled,
        }
    }
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
#[schema(as = WebhookCoDelivery)]
pub struct Delivery {
    #[schema(value_type = String, example = "0196a7e3-c140-7b2d-9f4e-6a1c8d3b5e75")]
    id: Uuid,
    #[schema(value_type = String, example = "0196a7e3-c140-7b2d-9f4e-6a1c8d3b5e74")]
    event_id: Uuid,
    /// The webhook.
    #[schema(value_type = String, example = "0196a7e3-c140-7b2d-9f4e-6a1c8d3b5e73")]
    destination_id: Uuid,
    /// The webhook again, or null for a test or a direct send.
    #[schema(value_type = Option<String>, required)]
    subscription_id: Option<Uuid>,
    status: Status,
    #[schema(required, example = 200)]
    status_code: Option<i32>,
    /// The latest attempt's number or, until the delivery ends, the next one's.
    #[schema(minimum = 1, example = 1)]
    attempt: i32,
    #[schema(required)]
    error: Option<String>,
    #[schema(required)]
    next_retry_at: Option<Timestamp>,
    created_at: Timestamp,
    /// Always `authenticated`.
    #[schema(example = "authenticated")]
    source_verification_state: &'static str,
}

impl From<DeliverySummary> for Delivery {
    fn from(summary: DeliverySummary) -> Self {
        let (delivery, attempt) = (&summary.delivery, summary.deciding_attempt());
        let error = attempt.filter(|attempt| !attempt.succeeded).and_then(|attempt| {
            let status = attempt.response_status.map(|status| format!("HTTP {status}"));
            status.or_else(|| attempt.error.clone())
        });
        Self {
            id: delivery.id.uuid(),
            event_id: delivery.event_id.uuid(),
            destination_id: delivery.webhook_id.uuid(),
            subscription_id: (!summary.is_direct).then(|| delivery.webhook_id.uuid()),
            status: Status::of(delivery.status, summary.mode()),
            status_code: attempt.and_then(|attempt| attempt.response_status),
            attempt: (delivery.attempt_count + i32::from(delivery.status.is_open())).max(1),
            error,
            next_retry_at: delivery.next_attempt_at.map(Timestamp::in_milliseconds),
            created_at: Timestamp::in_milliseconds(delivery.id.created_at()),
            source_verification_state: "authenticated",
        }
    }
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
#[schema(as = WebhookCoDeliveries)]
pub struct Deliveries {
    pub items: Vec<Delivery>,
    /// Null on the last page.
    #[schema(required)]
    pub next_cursor: Option<String>,
}
