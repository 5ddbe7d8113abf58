//! What may be set on a webhook, and the rules for each field.

use std::collections::{BTreeMap, HashSet};
use std::num::NonZeroU32;

use cablegram_core::filter::Filter;
use cablegram_core::guard::WebhookUrl;
use cablegram_core::id::{OrgId, WebhookId};
use cablegram_core::signing::{Secret, SecretError};
use cablegram_core::status::DisabledReason;
use cablegram_store::metadata::Metadata;
use cablegram_store::webhooks::{Config, Destination};
use chrono::Utc;
use serde_json::{Value, json};

use super::gateway::{GatewayChanges, OAuth2, WebhookTls};
use super::headers::{self, HeaderChanges, HeaderEdit};
use super::secrets::encrypt;
use super::urls::{UrlCredentials, check_url};
use crate::app::App;
use crate::catalog::{is_valid_name, is_wildcard};
use crate::error::{AppError, AppResult, ErrorCode, Location, ValidationKind};
use crate::use_cases::labels;
use crate::use_cases::text::check_text;
use crate::warning::Warning;

const MAX_RATE_LIMIT: u32 = 1_000_000;
/// The catalog bounds the other entries of `events`, all of which publishing keeps in memory.
const MAX_WILDCARDS: usize = 256;

/// The types that `events` may hold although the catalog does not.
#[derive(Clone, Copy, Default)]
pub enum Uncataloged {
    #[default]
    None,
    Only(&'static str),
    Any,
}

/// `None` leaves a field as it is or, on a new webhook, at its default.
#[derive(Default)]
pub struct WebhookChanges {
    pub url: Option<String>,
    pub url_credentials: UrlCredentials,
    /// `true` stands in place of a URL.
    pub pull: Option<bool>,
    pub events: Option<Vec<String>>,
    pub uncataloged_events: Uncataloged,
    /// Replaces the secret at once, and ends any overlap.
    pub secret: Option<String>,
    pub description: Option<String>,
    pub enabled: Option<bool>,
    /// JSON. `{}` clears it.
    pub filter: Option<String>,
    pub headers: Option<BTreeMap<String, String>>,
    pub header_edit: Option<HeaderEdit>,
    /// `Some(None)` removes it. A blank or masked secret keeps the stored one.
    pub oauth2: Option<Option<OAuth2>>,
    /// `Some(None)` removes it. A blank or masked key keeps the stored one.
    pub tls: Option<Option<WebhookTls>>,
    pub ordered: Option<bool>,
    /// `Some(None)` removes the limit.
    pub rate_limit: Option<Option<NonZeroU32>>,
    /// `false` restores an archived webhook.
    pub archived: Option<bool>,
    pub format: Option<String>,
    /// `Some(None)` removes it.
    pub external_id: Option<Option<String>>,
    pub channels: Option<Vec<String>>,
    pub metadata: Option<Metadata>,
}

/// Changes that have passed every rule, with the fields that needed parsing parsed.
pub(in crate::use_cases) struct ValidChanges {
    secret: Option<Secret>,
    url: Option<WebhookUrl>,
    filter: Option<Filter>,
    headers: HeaderChanges,
    gateway: GatewayChanges,
    given: WebhookChanges,
}

impl WebhookChanges {
    /// What to tell the caller once these have been saved.
    pub fn warnings(&self) -> Vec<Warning> {
        self.secret.as_deref().map(Warning::about_secret).unwrap_or_default()
    }

    /// Clients rely on the order of the first three: secret, URL, events. A URL or an entry of `events`
    /// that `current` has is not checked again, so that what was read can be written back.
    pub(in crate::use_cases) async fn validate(
        mut self,
        app: &App,
        org: OrgId,
        current: &Config,
    ) -> AppResult<ValidChanges> {
        let secret = self.secret.as_deref().map(parse_secret).transpose()?;
        let url = match &self.url {
            Some(_) if self.pull == Some(true) => {
                return Err(AppError::bad_field("pull", "A pull webhook has no url"));
            }
            Some(url) if Some(url.as_str()) == current.destination.url() => {
                WebhookUrl::parse(url).ok().map(|url| (url, None))
            }
            Some(url) => Some(check_url(app, org, url, self.url_credentials).await?),
            None => None,
        };
        let (url, url_authorization) = url.unzip();
        if let Some(events) = &mut self.events {
            let mut seen = HashSet::new();
            events.retain(|entry| seen.insert(entry.clone()));
            check_events(app, events, &current.events, self.uncataloged_events).await?;
        }
        check_text("description", self.description.as_deref().unwrap_or_default())?;
        let filter = self.filter.as_deref().map(Filter::parse_for_envelope).transpose();
        let filter = filter.map_err(|error| AppError::bad_field("filter", error))?;
        let headers = HeaderChanges {
            replacement: self.headers.take().map(|it| headers::parse(app, it)).transpose()?,
            edit: self.header_edit.take(),
            url_authorization: url_authorization.flatten(),
        };
        self.validate_labels()?;
        if self.rate_limit.flatten().is_some_and(|limit| limit.get() > MAX_RATE_LIMIT) {
            return Err(AppError::bad_field("rate_limit", "Is more than the limit of 1,000,000"));
        }
        let gateway =
            GatewayChanges::validate(app, org, self.oauth2.take(), self.tls.take()).await?;
        Ok(ValidChanges { secret, url, filter, headers, gateway, given: self })
    }

    fn validate_labels(&mut self) -> AppResult<()> {
        if let Some(Some(id)) = &mut self.external_id {
            *id = labels::parse_id("external_id", id)?.to_owned();
        }
        let parse = |channels| labels::parse_channels(channels, labels::MAX_WEBHOOK_CHANNELS);
        self.channels = self.channels.take().map(parse).transpose()?;
        self.metadata.iter().try_for_each(labels::check_metadata)
    }
}

impl ValidChanges {
    pub fn url(&self) -> Option<&str> {
        self.url.as_ref().map(WebhookUrl::as_str)
    }

    pub fn format(&self) -> Option<&str> {
        self.given.format.as_deref()
    }

    /// Leaves the secret alone if it is `current` already.
    pub fn keep_secret_if(&mut self, current: Option<&Secret>) {
        self.secret.take_if(|new| current.is_some_and(|it| it.expose() == new.expose()));
    }

    /// All but the format, which has to be looked up.
    pub fn apply(&self, app: &App, id: WebhookId, config: &mut Config) -> AppResult<()> {
        let given = &self.given;
        let becomes_pull = given.pull == Some(true) && !config.destination.is_pull();
        let headers = self.headers.apply(app, id, self.url.as_ref(), becomes_pull, config)?;
        match (&self.url, given.pull) {
            (Some(url), _) => {
                config.destination = Destination::Push { url: url.as_str().to_owned() }
            }
            (None, Some(true)) => config.destination = Destination::Pull,
            (None, Some(false)) if config.destination.is_pull() => {
                let message = "Field required when pull is turned off";
                return Err(AppError::invalid(
                    Location::body("url"),
                    ValidationKind::Missing,
                    message,
                ));
            }
            (None, _) => {}
        }
        if let Some(secret) = &self.secret {
            config.sealed_secret = encrypt(app, id, secret.expose().as_bytes())?;
            config.previous_secrets.clear();
        }
        if let Some(filter) = &self.filter {
            config.filter = given.filter.clone().filter(|_| !filter.is_empty());
        }
        if let Some(events) = &given.events {
            config.events.clone_from(events);
        }
        if let Some(description) = &given.description {
            config.description = Some(description.clone());
        }
        if let Some(enabled) = given.enabled {
            let reason = config.disabled_reason.unwrap_or(DisabledReason::Manual);
            config.disabled_reason = (!enabled).then_some(reason);
        }
        if let Some(archived) = given.archived {
            config.archived_at = archived.then(Utc::now);
        }
        if let Some(external_id) = &given.external_id {
            config.external_id.clone_from(external_id);
        }
        if let Some(channels) = &given.channels {
            config.channels.clone_from(channels);
        }
        if let Some(metadata) = &given.metadata {
            config.metadata.clone_from(metadata);
        }
        config.ordered = given.ordered.unwrap_or(config.ordered);
        config.rate_limit = given.rate_limit.unwrap_or(config.rate_limit);
        self.gateway.apply(app, id, config)?;
        GatewayChanges::check_other_changes(config, headers.as_ref(), becomes_pull)
    }

    /// Of the URL only the origin, since a path or query often holds a token.
    pub fn for_audit(&self) -> Value {
        let given = &self.given;
        json!({
            "url": self.url.as_ref().map(|url| url.as_url().origin().ascii_serialization()),
            "pull": given.pull,
            "events": given.events,
            "secret": self.secret.as_ref().map(|_| "changed"),
            "description": given.description,
            "enabled": given.enabled,
            "filter": given.filter,
            "headers": self.headers.for_audit(),
            "format": given.format,
            "external_id": given.external_id.as_ref().map(|id| id.as_deref().unwrap_or_default()),
            "channels": given.channels,
            "metadata": given.metadata,
            "oauth2": self.gateway.oauth2_for_audit(),
            "tls": self.gateway.tls_for_audit(),
            "ordered": given.ordered,
            "rate_limit": given.rate_limit.map(|limit| limit.map_or(0, NonZeroU32::get)),
        })
    }
}

pub(super) fn parse_secret(text: &str) -> AppResult<Secret> {
    Secret::parse(text).map_err(|error| match error {
        SecretError::TooShort => ErrorCode::WeakSecret.into(),
        SecretError::TooLong => {
            AppError::invalid(Location::body("secret"), ValidationKind::TooLong, error)
        }
    })
}

async fn check_events(
    app: &App,
    events: &[String],
    current: &[String],
    uncataloged: Uncataloged,
) -> AppResult<()> {
    let wildcards = |events: &[String]| events.iter().filter(|entry| entry.ends_with('*')).count();
    if wildcards(events) > MAX_WILDCARDS.max(wildcards(current)) {
        let message = format!("Has more than the limit of {MAX_WILDCARDS} wildcards");
        return Err(AppError::bad_field("events", message));
    }
    let current: HashSet<_> = current.iter().collect();
    let named = events.iter().filter(|entry| !current.contains(entry)).map(String::as_str);
    let named = named.filter(|entry| match uncataloged {
        Uncataloged::None => true,
        Uncataloged::Only(name) => *entry != name,
        Uncataloged::Any => !is_valid_name(entry) && !is_wildcard(entry),
    });
    let faults = app.catalog.find_faults(async |catalog| {
        let unknown: Vec<_> =
            named.clone().filter(|name| !catalog.accepts_subscription(name)).collect();
        Ok(Vec::from_iter((!unknown.is_empty()).then(|| catalog.unsupported(&unknown))))
    });
    faults.await?.pop().map_or(Ok(()), Err)
}
