//! An endpoint's request and response bodies.

use std::collections::BTreeMap;
use std::num::NonZeroU32;

use cablegram_application::Warning;
use cablegram_application::error::{AppError, AppResult};
use cablegram_application::use_cases::webhooks::{
    HeaderEdit, Removal, UrlCredentials, WebhookChanges,
};
use cablegram_core::signing::Secret;
use cablegram_store::webhooks::Webhook;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::fields::{check_not_empty, check_rate, check_uid, parse_secret};
use crate::compat::timestamp::Timestamp;
use crate::http::nullable;

const ALL_TYPES: &str = "*";

/// `url` is required, except in a `PATCH`.
#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
#[schema(as = SvixEndpointIn, examples(json!({"url": "https://hooks.example.com/billing"})))]
pub struct EndpointIn {
    /// Credentials in it become a Basic `Authorization` header.
    url: Option<String>,
    description: Option<String>,
    disabled: Option<bool>,
    #[serde(default, deserialize_with = "nullable")]
    #[schema(value_type = Option<String>)]
    uid: Option<Option<String>>,
    /// Null for all.
    #[serde(default, deserialize_with = "nullable")]
    #[schema(value_type = Option<Vec<String>>)]
    event_types: Option<Option<Vec<String>>>,
    /// The older name of `eventTypes`.
    #[serde(default, deserialize_with = "nullable")]
    #[schema(value_type = Option<Vec<String>>)]
    filter_types: Option<Option<Vec<String>>>,
    #[serde(default, deserialize_with = "nullable")]
    #[schema(value_type = Option<Vec<String>>)]
    channels: Option<Option<Vec<String>>>,
    metadata: Option<BTreeMap<String, String>>,
    /// The most requests a second.
    #[serde(default, deserialize_with = "nullable")]
    #[schema(value_type = Option<u16>)]
    throttle_rate: Option<Option<u16>>,
    /// The older name of `throttleRate`.
    #[serde(default, deserialize_with = "nullable")]
    #[schema(value_type = Option<u16>)]
    rate_limit: Option<Option<u16>>,
    /// Only for a new endpoint. By default, a generated one.
    secret: Option<String>,
    /// Only for a new endpoint.
    headers: Option<BTreeMap<String, String>>,
}

impl EndpointIn {
    /// About using it on an endpoint that exists.
    pub fn warnings_for_update(&self) -> impl Iterator<Item = Warning> + use<> {
        let given =
            [self.secret.as_ref().map(|_| "secret"), self.headers.as_ref().map(|_| "headers")];
        given.into_iter().flatten().map(Warning::OnlyOnCreation)
    }

    pub fn into_patch(self) -> AppResult<WebhookChanges> {
        let rate = either(self.throttle_rate, self.rate_limit);
        let events = either(self.event_types, self.filter_types);
        check_rate(rate)?;
        check_uid("uid", self.uid.as_ref().and_then(Option::as_deref), "ep_")?;
        check_not_empty("eventTypes", events.as_ref().and_then(Option::as_ref))?;
        check_not_empty("channels", self.channels.as_ref().and_then(Option::as_ref))?;
        Ok(WebhookChanges {
            url: self.url,
            url_credentials: UrlCredentials::MovedToHeader,
            description: self.description,
            enabled: self.disabled.map(|disabled| !disabled),
            external_id: self.uid,
            events: events.map(|events| events.unwrap_or_else(|| vec![ALL_TYPES.into()])),
            channels: self.channels.map(Option::unwrap_or_default),
            metadata: self.metadata,
            rate_limit: rate.map(|rate| NonZeroU32::new(rate?.into())),
            ..WebhookChanges::default()
        })
    }

    /// What is left out goes back to its default.
    pub fn into_replacement(self) -> AppResult<WebhookChanges> {
        let given = self.into_patch()?;
        if given.url.is_none() {
            return Err(AppError::missing_field("url"));
        }
        Ok(WebhookChanges {
            description: Some(given.description.unwrap_or_default()),
            enabled: Some(given.enabled.unwrap_or(true)),
            external_id: Some(given.external_id.flatten()),
            events: Some(given.events.unwrap_or_else(|| vec![ALL_TYPES.into()])),
            channels: Some(given.channels.unwrap_or_default()),
            metadata: Some(given.metadata.unwrap_or_default()),
            rate_limit: Some(given.rate_limit.flatten()),
            ..given
        })
    }

    pub fn into_new(mut self, format: String) -> AppResult<WebhookChanges> {
        let secret = self.secret.take().map(|it| parse_secret("secret", &it)).transpose()?;
        let edit = |set| HeaderEdit { removal: Removal::Only(Vec::new()), set };
        Ok(WebhookChanges {
            secret: Some(secret.unwrap_or_else(|| Secret::generate().expose().to_owned())),
            header_edit: self.headers.take().map(edit),
            format: Some(format),
            ..self.into_replacement()?
        })
    }
}

/// Of a field's two names, the one with a value, or else one that is null.
fn either<T>(newer: Option<Option<T>>, older: Option<Option<T>>) -> Option<Option<T>> {
    (newer.is_some() || older.is_some()).then(|| newer.flatten().or(older.flatten()))
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
#[schema(as = SvixEndpoint)]
pub struct Endpoint {
    id: String,
    uid: Option<String>,
    /// Without credentials. Empty for a pull webhook.
    url: String,
    description: String,
    disabled: bool,
    event_types: Option<Vec<String>>,
    filter_types: Option<Vec<String>>,
    channels: Option<Vec<String>>,
    metadata: BTreeMap<String, String>,
    throttle_rate: Option<u32>,
    rate_limit: Option<u32>,
    /// Always 1.
    version: u16,
    created_at: Timestamp,
    updated_at: Timestamp,
}

impl From<Webhook> for Endpoint {
    fn from(Webhook { id, config, created_at, updated_at, .. }: Webhook) -> Self {
        let event_types = Some(config.events).filter(|events| events != &[ALL_TYPES]);
        let rate = config.rate_limit.map(NonZeroU32::get);
        Self {
            id: config.imported_id.unwrap_or_else(|| id.to_string()),
            uid: config.external_id,
            url: config.destination.url().unwrap_or_default().to_owned(),
            description: config.description.unwrap_or_default(),
            disabled: config.disabled_reason.is_some(),
            filter_types: event_types.clone(),
            event_types,
            channels: Some(config.channels).filter(|channels| !channels.is_empty()),
            metadata: config.metadata,
            throttle_rate: rate,
            rate_limit: rate,
            version: 1,
            created_at: Timestamp::in_milliseconds(created_at),
            updated_at: Timestamp::in_milliseconds(updated_at),
        }
    }
}
