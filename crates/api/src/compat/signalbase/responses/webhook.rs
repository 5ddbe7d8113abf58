//! A webhook, and the responses about webhooks.

use std::collections::BTreeMap;

use cablegram_application::App;
use cablegram_application::use_cases::webhooks::secret_suffix;
use cablegram_store::webhooks;
use serde::Serialize;
use utoipa::ToSchema;
use uuid::Uuid;

use crate::compat::timestamp::Timestamp;

pub type Filters = BTreeMap<String, String>;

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
    /// Only in the response that generated it.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    secret: Option<String>,
    /// In every other response.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false, example = "…7fQ=")]
    secret_preview: Option<String>,
    stats: Stats,
}

impl Webhook {
    pub fn new(app: &App, webhook: webhooks::Webhook, new_secret: Option<String>) -> Self {
        let preview = new_secret.is_none().then(|| format!("…{}", secret_suffix(app, &webhook)));
        let config = webhook.config;
        Self {
            id: webhook.id.uuid(),
            endpoint_url: config.destination.url().unwrap_or_default().to_owned(),
            event_types: config.events,
            filters: Filters::new(),
            active: config.archived_at.is_none() && config.disabled_reason.is_none(),
            created_at: Timestamp::in_milliseconds(webhook.created_at),
            updated_at: Timestamp::in_milliseconds(webhook.updated_at),
            last_modified_by: webhook.modified_by,
            last_modified_via: webhook.modified_via,
            secret: new_secret,
            secret_preview: preview,
            stats: webhook.stats.into(),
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

impl From<webhooks::Stats> for Stats {
    fn from(stats: webhooks::Stats) -> Self {
        Self {
            total_deliveries: stats.attempt_count,
            successful_deliveries: stats.succeeded_count,
            failed_deliveries: stats.rated_count - stats.succeeded_count,
            last_success_at: stats.last_success_at.map(Timestamp::in_milliseconds),
            last_failure_at: stats.last_failure_at.map(Timestamp::in_milliseconds),
            consecutive_failures: stats.consecutive_failures,
        }
    }
}

#[derive(Serialize, ToSchema)]
#[schema(as = SignalbaseOffsets)]
pub struct Offsets {
    pub limit: i64,
    pub offset: i64,
    /// The number of items in this page.
    pub count: usize,
}

#[derive(Serialize, ToSchema)]
#[schema(as = SignalbaseDeleted)]
pub struct Deleted {
    #[schema(example = true)]
    pub success: bool,
    #[schema(value_type = String, example = "0196a7e3-c140-7b2d-9f4e-6a1c8d3b5e73")]
    pub id: Uuid,
    #[schema(example = false)]
    pub active: bool,
}
