//! A webhook's request and response bodies.

use std::collections::BTreeMap;
use std::num::NonZeroU32;

use cablegram_application::App;
use cablegram_application::error::AppResult;
use cablegram_application::use_cases::webhooks::gateway::{masked_oauth2, masked_tls};
use cablegram_application::use_cases::webhooks::{
    WebhookChanges, health_reason, masked_headers, public_key,
};
use cablegram_core::id::WebhookId;
use cablegram_core::status::{AttemptStatus, DisabledReason, Health, LaneState};
use cablegram_store::webhooks;
use serde::{Deserialize, Serialize};
use serde_json::json;
use serde_json::value::RawValue;
use utoipa::openapi::{RefOr, Schema};
use utoipa::{PartialSchema, ToSchema};

use super::gateway::{OAuth2, Tls};
use crate::http::{Epoch, JsonObject, nullable, raw_json};
use crate::openapi::schemas;

/// A field that is absent stays as it is. So does one that is null, except `oauth2`, `tls` and
/// `external_id`.
#[derive(Deserialize, ToSchema)]
#[schema(examples(json!({"events": ["Invoice.*"], "enabled": true})))]
pub struct WebhookFields {
    /// A public HTTPS address.
    #[schema(max_length = 2048)]
    url: Option<String>,
    /// Names from the catalog, `*`, or patterns like `Invoice.*`. Wildcards also match types added
    /// later, but never the `cablegram.` notices.
    events: Option<Vec<String>>,
    /// Signs each request, and is never shown again. A new one takes effect at once. `whsk_` and the
    /// base64 of 32 random bytes is an Ed25519 key.
    #[schema(min_length = 16, max_length = 255, write_only)]
    secret: Option<String>,
    description: Option<String>,
    /// True by default. Disabling cancels the webhook's open deliveries.
    enabled: Option<bool>,
    /// A pattern that the envelope must match, such as `{"data":{"amount":{"$gte":100}}}`.
    /// `{}` clears it.
    #[schema(value_type = Option<Object>)]
    filter: Option<Box<RawValue>>,
    /// Sent with each request, and encrypted at rest. `{}` clears them.
    headers: Option<BTreeMap<String, String>>,
    /// Replaced as a whole, and encrypted at rest. Null removes it.
    #[serde(default, deserialize_with = "nullable")]
    #[schema(value_type = Option<OAuth2>)]
    oauth2: Option<Option<JsonObject<OAuth2>>>,
    /// Replaced as a whole, and encrypted at rest. Null removes it.
    #[serde(default, deserialize_with = "nullable")]
    #[schema(value_type = Option<Tls>)]
    tls: Option<Option<JsonObject<Tls>>>,
    /// Sends one event at a time, in the order committed.
    ordered: Option<bool>,
    /// The most requests a second. 0 is no limit.
    #[schema(maximum = 1_000_000)]
    rate_limit: Option<u32>,
    /// True, in place of `url`, for a receiver that fetches its events.
    pull: Option<bool>,
    /// The name of a format. A new webhook gets its org's default, or else the installation's.
    format: Option<String>,
    /// Your own id for it, unique in the org, which works in its routes. Null removes it.
    #[serde(default, deserialize_with = "nullable")]
    #[schema(value_type = Option<String>, min_length = 1, max_length = 256)]
    external_id: Option<Option<String>>,
    /// With any, it gets only the events that are in one of them. `[]` clears them.
    #[schema(max_items = 10)]
    channels: Option<Vec<String>>,
    /// Up to 4,096 bytes for your own use, replaced as a whole.
    metadata: Option<BTreeMap<String, String>>,
}

/// Describes the body that creates a webhook: the same fields, some of them required.
pub struct NewWebhook;

impl ToSchema for NewWebhook {}

impl PartialSchema for NewWebhook {
    fn schema() -> RefOr<Schema> {
        let mut schema = WebhookFields::schema();
        if let RefOr::T(Schema::Object(object)) = &mut schema {
            object.description = Some("Also needs either `url` or `pull`.".into());
            object.required = vec!["events".into(), "secret".into()];
            object.examples = vec![json!({
                "url": "https://hooks.example.com/billing",
                "events": ["Invoice.Paid"],
                "secret": "whsec_replace_with_your_own_secret",
                "description": "Billing",
            })];
        }
        schema
    }
}

impl From<WebhookFields> for WebhookChanges {
    fn from(fields: WebhookFields) -> Self {
        Self {
            url: fields.url,
            pull: fields.pull,
            events: fields.events,
            secret: fields.secret,
            description: fields.description,
            enabled: fields.enabled,
            filter: fields.filter.map(|filter| filter.get().to_owned()),
            headers: fields.headers,
            oauth2: fields.oauth2.map(|given| given?.0.into_change()),
            tls: fields.tls.map(|given| Some(given?.0.into())),
            ordered: fields.ordered,
            rate_limit: fields.rate_limit.map(NonZeroU32::new),
            format: fields.format,
            external_id: fields.external_id,
            channels: fields.channels,
            metadata: fields.metadata,
            ..Self::default()
        }
    }
}

#[derive(Serialize, ToSchema)]
pub struct Webhook {
    #[schema(value_type = String, example = "cbwh_0196a7e3c1407b2d9f4e6a1c8d3b5e73")]
    id: WebhookId,
    /// Null for a pull webhook.
    #[schema(required, example = "https://hooks.example.com/billing")]
    url: Option<String>,
    #[schema(example = json!(["Invoice.Paid"]))]
    events: Vec<String>,
    #[schema(required, example = "Billing")]
    description: Option<String>,
    #[schema(example = true)]
    enabled: bool,
    #[schema(value_type = Option<schemas::DisabledReason>, required)]
    disabled_reason: Option<DisabledReason>,
    created_at: Epoch,
    updated_at: Epoch,
    /// The status of the latest attempt.
    #[schema(value_type = Option<schemas::AttemptStatus>, required, example = "delivered")]
    last_delivery_status: Option<AttemptStatus>,
    /// The share of attempts that got any response, an error status included.
    #[schema(required, example = 0.9821)]
    delivery_success_rate: Option<f64>,
    /// The share of attempts that got a 2xx.
    #[schema(required, example = 0.9643)]
    success_rate: Option<f64>,
    /// How many attempts are recorded.
    #[schema(example = 56)]
    delivery_count: i64,
    #[schema(value_type = schemas::Health)]
    health: Health,
    /// A sentence for people. Its wording may change.
    #[schema(example = "Its recent attempts have succeeded.")]
    health_reason: String,
    health_since: Epoch,
    #[schema(value_type = schemas::LaneState)]
    state: LaneState,
    #[schema(required)]
    paused_until: Option<Epoch>,
    #[schema(value_type = Option<Object>, required)]
    filter: Option<Box<RawValue>>,
    /// Their values are masked.
    #[schema(example = json!({"Authorization": "********"}))]
    headers: BTreeMap<String, String>,
    #[schema(required)]
    oauth2: Option<OAuth2>,
    #[schema(required)]
    tls: Option<Tls>,
    ordered: bool,
    /// Requests a second. 0 is no limit.
    rate_limit: i32,
    pull: bool,
    #[schema(example = "cablegram")]
    format: String,
    /// `whpk_` and base64, if it signs with Ed25519.
    #[schema(required)]
    public_key: Option<String>,
    #[schema(required)]
    external_id: Option<String>,
    /// Its id at the sender that it was imported from, which works in its routes too.
    #[schema(required)]
    imported_id: Option<String>,
    channels: Vec<String>,
    metadata: BTreeMap<String, String>,
}

impl Webhook {
    pub fn new(app: &App, webhook: webhooks::Webhook) -> AppResult<Self> {
        let headers = masked_headers(app, &webhook);
        let oauth2 = masked_oauth2(app, &webhook).map(Into::into);
        let tls = masked_tls(app, &webhook).map(Into::into);
        let public_key = public_key(app, &webhook)?;
        let webhooks::Webhook {
            id, config, format, condition, stats, created_at, updated_at, ..
        } = webhook;
        Ok(Self {
            id,
            pull: config.destination.is_pull(),
            url: config.destination.url().map(str::to_owned),
            events: config.events,
            description: config.description,
            enabled: config.disabled_reason.is_none(),
            disabled_reason: config.disabled_reason,
            created_at: Epoch(created_at),
            updated_at: Epoch(updated_at),
            last_delivery_status: stats.last_status.filter(|_| stats.attempt_count > 0),
            delivery_success_rate: ratio(stats.delivered_count, stats.rated_count),
            success_rate: ratio(stats.succeeded_count, stats.rated_count),
            delivery_count: stats.attempt_count,
            health: condition.health,
            health_reason: health_reason(&condition),
            health_since: Epoch(condition.since),
            state: stats.state,
            paused_until: stats.paused_until.map(Epoch),
            filter: config.filter.map(raw_json).transpose()?,
            headers,
            oauth2,
            tls,
            format: format.name,
            public_key,
            external_id: config.external_id,
            imported_id: config.imported_id,
            channels: config.channels,
            metadata: config.metadata,
            ordered: config.ordered,
            rate_limit: config.rate_limit.map_or(0, |limit| limit.get().cast_signed()),
        })
    }
}

/// Rounded to four places.
fn ratio(part: i64, whole: i64) -> Option<f64> {
    (whole > 0).then(|| (part as f64 / whole as f64 * 1e4).round() / 1e4)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_ratio_has_four_places_and_is_null_without_attempts() {
        assert_eq!([ratio(55, 56), ratio(2, 3), ratio(0, 0)], [Some(0.9821), Some(0.6667), None]);
    }
}
