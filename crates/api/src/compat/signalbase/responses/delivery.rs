//! A delivery, and the responses about deliveries.

use cablegram_core::status::{AttemptStatus, DeliveryStatus};
use cablegram_store::history::summaries::DeliverySummary;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;
use uuid::Uuid;

use crate::compat::timestamp::{Timestamp, finished_at};

#[derive(Clone, Copy, PartialEq, Deserialize, Serialize, ToSchema)]
#[serde(rename_all = "lowercase")]
#[schema(as = SignalbaseStatus)]
pub enum Status {
    Done,
    Failed,
    Pending,
}

impl From<DeliveryStatus> for Status {
    fn from(status: DeliveryStatus) -> Self {
        use DeliveryStatus::*;
        match status {
            Queued | Sending => Self::Pending,
            Succeeded => Self::Done,
            Retrying | Failed | Exhausted | Blocked | Cancelled => Self::Failed,
        }
    }
}

#[derive(Serialize, ToSchema)]
#[schema(as = SignalbaseDelivery)]
pub struct Delivery {
    #[schema(value_type = String, example = "0196a7e3-c140-7b2d-9f4e-6a1c8d3b5e75")]
    id: Uuid,
    #[schema(example = "Invoice.Paid")]
    event_type: String,
    /// As in the body that the receiver gets.
    #[schema(example = "cbevt_0196a7e3c1407b2d9f4e6a1c8d3b5e74")]
    event_id: String,
    status: Status,
    /// 0 if a request got no response, and null if none was made.
    #[schema(required, example = 200)]
    response_status: Option<i32>,
    #[schema(required, example = "ok")]
    response_body: Option<String>,
    #[schema(minimum = 1, example = 1)]
    attempt_count: i32,
    #[schema(required)]
    delivered_at: Option<Timestamp>,
    #[schema(required)]
    failed_at: Option<Timestamp>,
    created_at: Timestamp,
}

impl From<DeliverySummary> for Delivery {
    fn from(summary: DeliverySummary) -> Self {
        let (delivery, attempt) = (&summary.delivery, summary.deciding_attempt());
        let status = Status::from(delivery.status);
        let made = attempt.filter(|attempt| attempt.status != AttemptStatus::Skipped);
        let ended_as = |ending| {
            attempt.filter(|_| status == ending).map(finished_at).map(Timestamp::in_milliseconds)
        };
        Self {
            id: delivery.id.uuid(),
            event_type: summary.event_type.clone(),
            event_id: delivery.event_id.spelled(summary.is_test),
            status,
            response_status: made.map(|attempt| attempt.response_status.unwrap_or(0)),
            response_body: made.and_then(|attempt| attempt.response_body.clone()),
            attempt_count: delivery.attempt_count.max(1),
            delivered_at: ended_as(Status::Done),
            failed_at: ended_as(Status::Failed),
            created_at: Timestamp::in_milliseconds(delivery.id.created_at()),
        }
    }
}

#[derive(Serialize, ToSchema)]
#[schema(as = SignalbaseCursor)]
pub struct Cursor {
    /// Null on the last page.
    #[schema(required)]
    pub next_cursor: Option<String>,
    pub limit: i64,
}

#[derive(Serialize, ToSchema)]
#[schema(as = SignalbaseTest)]
pub struct TestResult {
    /// Whether the receiver answered 2xx.
    pub success: bool,
    #[schema(value_type = String, example = "0196a7e3-c140-7b2d-9f4e-6a1c8d3b5e75")]
    pub delivery_id: Uuid,
    #[schema(example = "cbevt_test_0196a7e3c1407b2d9f4e6a1c8d3b5e74")]
    pub event_id: String,
    #[schema(example = "system.test")]
    pub event_type: &'static str,
    /// 0 if there was no response.
    #[schema(example = 200)]
    pub response_status: i32,
    #[schema(example = "ok")]
    pub response_body: String,
}

#[derive(Serialize, ToSchema)]
#[schema(as = SignalbaseRetry)]
pub struct RetryResult {
    #[schema(value_type = String, example = "0196a7e3-c140-7b2d-9f4e-6a1c8d3b5e75")]
    pub delivery_id: Uuid,
    /// The same as `delivery_id`: a retry is another attempt at one delivery.
    #[schema(value_type = String, example = "0196a7e3-c140-7b2d-9f4e-6a1c8d3b5e75")]
    pub previous_delivery_id: Uuid,
    pub status: Status,
    /// 0 if there was no response.
    #[schema(example = 200)]
    pub response_status: i32,
    #[schema(minimum = 2, example = 2)]
    pub attempt_count: i32,
    /// Whether the receiver answered 2xx.
    pub success: bool,
}
