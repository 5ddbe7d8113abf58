//! Signalbase's query strings and request bodies.

use cablegram_application::error::{AppError, AppResult};
use cablegram_application::use_cases::webhooks::{Uncataloged, WebhookChanges};
use cablegram_core::signing::Secret;
use cablegram_web::Saturating;
use serde::Deserialize;
use utoipa::{IntoParams, ToSchema};

use super::responses::{Filters, Status};

/// The type of every test. A webhook may subscribe to it, though it is not in the catalog.
pub const TEST_EVENT_TYPE: &str = "system.test";

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub struct WebhookQuery {
    #[param(value_type = Option<i64>, minimum = 1, maximum = 100, default = 100)]
    pub limit: Option<Saturating>,
    #[param(value_type = Option<i64>, minimum = 0, default = 0)]
    pub offset: Option<Saturating>,
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub struct DeliveryQuery {
    #[param(value_type = Option<i64>, minimum = 1, maximum = 100, default = 50)]
    pub limit: Option<Saturating>,
    pub status: Option<Status>,
    /// The `next_cursor` of the previous page.
    pub cursor: Option<String>,
}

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
    pub fn into_changes(self) -> AppResult<WebhookChanges> {
        if self.filters.is_some_and(|filters| !filters.is_empty()) {
            let message = "Are not supported. Set a filter with PATCH /v1/webhooks/{id} instead.";
            return Err(AppError::bad_field("filters", message));
        }
        let rotates = self.rotate_secret == Some(true);
        Ok(WebhookChanges {
            url: self.endpoint_url,
            events: self.event_types,
            uncataloged_events: Uncataloged::Only(TEST_EVENT_TYPE),
            secret: rotates.then(|| Secret::generate().expose().to_owned()),
            enabled: self.active.filter(|active| *active),
            archived: self.active.map(|active| !active),
            ..WebhookChanges::default()
        })
    }
}
