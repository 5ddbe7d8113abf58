//! A webhook as Signalbase's clients write and read it.

use std::collections::BTreeMap;

use cablegram_core::signing::Secret;
use cablegram_store::webhooks::{self, Health};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;
use uuid::Uuid;

use super::TEST_EVENT_TYPE;
use crate::actions::webhooks::{WebhookChanges, secret_ending};
use crate::app::App;
use crate::compat::times::Timestamp;
use crate::error::{ApiError, ApiResult};

type Filters = BTreeMap<String, String>;

/// Names may also be in camel case.
#[derive(Deserialize, ToSchema)]
#[schema(as = SignalbaseNewWebhook, examples(json!({
    "endpoint_url": "https://hooks.example.com/billing", "event_types": ["Invoice.Paid"],
})))]
pub struct NewWebhook {
    #[serde(alias = "endpointUrl")]
    #[schema(max_length = 2048)]
    endpoint_url: String,
    /// From the catalog, or `system.test`.
    #[serde(alias = "eventTypes")]
    event_types: Vec<String>,
    /// Must be empty.
    #[schema(value_type = Option<Object>)]
    filters: Option<Filters>,
}

/// A field that is absent stays as it is. Names may also be in camel case.
#[derive(Deserialize, ToSchema)]
#[schema(as = SignalbaseWebhookUpdate, examples(json!({"rotate_secret": true})))]
pub struct WebhookUpdate {
    #[serde(alias = "endpointUrl")]
    #[schema(max_length = 2048)]
    endpoint_url: Option<String>,
    #[serde(alias = "eventTypes")]
    event_types: Option<Vec<String>>,
    /// Must be empty.
    #[schema(value_type = Option<Object>)]
    filters: Option<Filters>,
    /// `false` archives the webhook; `true` restores and enables it.
    active: Option<bool>,
    /// Replaces the secret at once with a generated one.
    #[serde(alias = "rotateSecret")]
    rotate_secret: Option<bool>,
}

impl From<NewWebhook> for WebhookUpdate {
    fn from(new: NewWebhook) -> Self {
        Self {
            endpoint_url: Some(new.endpoint_url),
            event_types: Some(new.event_types),
            filters: new.filters,
            active: None,
            rotate_secret: Some(true),
        }
    }
}

impl WebhookUpdate {
    pub fn into_changes(self) -> ApiResult<WebhookChanges> {
        if self.filters.is_some_and(|filters| !filters.is_empty()) {
            let message = "Are not supported. Set a filter with PATCH /v1/webhooks/{id} instead.";
            return Err(ApiError::bad_field("filters", message));
        }
        let rotates = self.rotate_secret == Some(true);
        Ok(WebhookChanges {
            url: self.endpoint_url,
            events: self.event_types,
            uncataloged_events: &[TEST_EVENT_TYPE],
            secret: rotates.then(|| Secret::generate().expose().to_owned()),
            enabled: self.active.filter(|active| *active),
            archived: self.active.map(|active| !active),
            ..WebhookChanges::default()
        })
    }
}

#[derive(Serialize, ToSchema)]
#[schema(as = SignalbaseWebhook)]
pub struct Webhook {
    #[schema(value_type = String, example = "0196a7e3-c140-7b2d-9f4e-6a1c8d3b5e73")]
    id: Uuid,
    /// Empty for a pull webhook.
    #[schema(example = "https://hooks.example.com/billing")]
    endpoint_url: String,
    #[schema(example = json!(["Invoice.Paid"]))]
    event_types: Vec<String>,
    /// Always empty.
    #[schema(value_type = Object)]
    filters: Filters,
    /// False if the webhook is archived or disabled.
    active: bool,
    created_at: Timestamp,
    updated_at: Timestamp,
    /// A key's id, or `operator`.
    #[schema(required)]
    last_modified_by: Option<String>,
    /// `api`, or `dashboard` for the portal.
    #[schema(required, example = "api")]
    last_modified_via: Option<String>,
    /// Only in the answer that made it.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    secret: Option<String>,
    /// In every other answer.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false, example = "…7fQ=")]
    secret_preview: Option<String>,
    stats: Stats,
}

impl Webhook {
    pub fn new(app: &App, webhook: webhooks::Webhook, new_secret: Option<String>) -> Self {
        let preview = new_secret.is_none().then(|| format!("…{}", secret_ending(app, &webhook)));
        let config = webhook.config;
        Self {
            id: webhook.id.uuid(),
            endpoint_url: config.url.unwrap_or_default(),
            event_types: config.events,
            filters: Filters::new(),
            active: config.archived_at.is_none() && config.disabled_reason.is_none(),
            created_at: Timestamp::in_milliseconds(webhook.created_at),
            updated_at: Timestamp::in_milliseconds(webhook.updated_at),
            last_modified_by: webhook.modified_by,
            last_modified_via: webhook.modified_via,
            secret: new_secret,
            secret_preview: preview,
            stats: webhook.health.into(),
        }
    }
}

/// Counts attempts.
#[derive(Serialize, ToSchema)]
#[schema(as = SignalbaseStats)]
struct Stats {
    total_deliveries: i64,
    successful_deliveries: i64,
    failed_deliveries: i64,
    #[schema(required)]
    last_success_at: Option<Timestamp>,
    #[schema(required)]
    last_failure_at: Option<Timestamp>,
    consecutive_failures: i64,
}

impl From<Health> for Stats {
    fn from(health: Health) -> Self {
        Self {
            total_deliveries: health.attempt_count,
            successful_deliveries: health.succeeded_count,
            failed_deliveries: health.attempt_count - health.succeeded_count,
            last_success_at: health.last_success_at.map(Timestamp::in_milliseconds),
            last_failure_at: health.last_failure_at.map(Timestamp::in_milliseconds),
            consecutive_failures: health.consecutive_failures,
        }
    }
}
