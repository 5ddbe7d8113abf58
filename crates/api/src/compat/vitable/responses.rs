//! Vitable's response bodies. An absent string is `""`, never null.

use cablegram_core::id::{DeliveryId, OrgId, WebhookId};
use cablegram_core::status::{AttemptStatus, DeliveryStatus};
use cablegram_store::history::events;
use cablegram_store::history::summaries::DeliverySummary;
use serde::Serialize;
use utoipa::ToSchema;

use crate::compat::timestamp::{Timestamp, finished_at};

#[derive(Serialize, ToSchema)]
#[schema(as = VitableEvent)]
pub struct Event {
    #[schema(example = "cbevt_0196a7e3c1407b2d9f4e6a1c8d3b5e74")]
    id: String,
    #[schema(value_type = String, example = "cborg_0196a7e3c1407b2d9f4e6a1c8d3b5e71")]
    organization_id: OrgId,
    #[schema(example = "Invoice.Paid")]
    event_name: String,
    #[schema(example = "invoice")]
    resource_type: String,
    #[schema(example = "inv_1042")]
    resource_id: String,
    /// When the event was accepted.
    created_at: Timestamp,
}

impl Event {
    pub fn new(org: OrgId, event: events::Event) -> Self {
        Self {
            id: event.id.spelled(event.is_test),
            organization_id: org,
            event_name: event.event_type,
            resource_type: event.resource_type.unwrap_or_default(),
            resource_id: event.resource_id.unwrap_or_default(),
            created_at: Timestamp::in_seconds(event.id.created_at()),
        }
    }
}

#[derive(Serialize, ToSchema)]
#[schema(as = VitableOneEvent)]
pub struct OneEvent {
    pub data: Event,
}

#[derive(Serialize, ToSchema)]
#[schema(as = VitableEventPage)]
pub struct EventPage {
    pub data: Vec<Event>,
    #[schema(inline)]
    pub pagination: Pagination,
}

#[derive(Serialize, ToSchema)]
pub struct Pagination {
    pub page: i64,
    pub limit: i64,
    /// Counted up to 10,000.
    pub total: i64,
    pub total_pages: i64,
}

#[derive(Clone, Copy, PartialEq, Serialize, ToSchema)]
enum Status {
    Pending,
    #[serde(rename = "In Progress")]
    InProgress,
    Delivered,
    Failed,
}

#[derive(Serialize, ToSchema)]
#[schema(as = VitableDelivery)]
pub struct Delivery {
    #[schema(value_type = String, example = "wdlv_0196a7e3c1407b2d9f4e6a1c8d3b5e75")]
    id: DeliveryId,
    #[schema(example = "cbevt_0196a7e3c1407b2d9f4e6a1c8d3b5e74")]
    webhook_event_id: String,
    #[schema(value_type = String, example = "cbwh_0196a7e3c1407b2d9f4e6a1c8d3b5e73")]
    subscription_id: WebhookId,
    #[schema(inline)]
    status: Status,
    /// When the first attempt began or, while that is in flight, when it fell due.
    #[schema(required)]
    started_at: Option<Timestamp>,
    #[schema(required)]
    delivered_at: Option<Timestamp>,
    #[schema(required)]
    failed_at: Option<Timestamp>,
    /// `attempt_failed`, `max_attempts`, `blocked` or `cancelled`, once it has failed.
    #[schema(example = "")]
    failure_reason: &'static str,
    created_at: Timestamp,
}

impl From<DeliverySummary> for Delivery {
    fn from(summary: DeliverySummary) -> Self {
        let delivery = &summary.delivery;
        let (status, failure_reason) = match delivery.status {
            DeliveryStatus::Queued => (Status::Pending, ""),
            DeliveryStatus::Sending | DeliveryStatus::Retrying => (Status::InProgress, ""),
            DeliveryStatus::Succeeded => (Status::Delivered, ""),
            DeliveryStatus::Failed => (Status::Failed, "attempt_failed"),
            DeliveryStatus::Exhausted => (Status::Failed, "max_attempts"),
            DeliveryStatus::Blocked => (Status::Failed, "blocked"),
            DeliveryStatus::Cancelled => (Status::Failed, "cancelled"),
        };
        let created_at = delivery.id.created_at();
        let first = summary.attempts.iter().find(|it| it.status != AttemptStatus::Skipped);
        let due_at = summary.deliver_at.map_or(created_at, |time| time.max(created_at));
        let started_at =
            first.map(|it| it.attempted_at).or((status == Status::InProgress).then_some(due_at));
        let ended_as = |ending| {
            let attempt = summary.deciding_attempt().filter(|_| status == ending);
            attempt.map(finished_at).map(Timestamp::in_seconds)
        };
        Self {
            id: delivery.id,
            webhook_event_id: delivery.event_id.spelled(summary.is_test),
            subscription_id: delivery.webhook_id,
            status,
            started_at: started_at.map(Timestamp::in_seconds),
            delivered_at: ended_as(Status::Delivered),
            failed_at: ended_as(Status::Failed),
            failure_reason,
            created_at: Timestamp::in_seconds(created_at),
        }
    }
}

#[derive(Serialize, ToSchema)]
#[schema(as = VitableDeliveries)]
pub struct Deliveries {
    pub data: Vec<Delivery>,
}
