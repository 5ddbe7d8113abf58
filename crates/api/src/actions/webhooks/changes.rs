//! What may be set on a webhook, and the rules for each field.

use std::collections::{BTreeMap, HashSet};
use std::time::Duration;

use cablegram_core::filter::Filter;
use cablegram_core::guard::{Refusal, WebhookUrl};
use cablegram_core::headers::CustomHeaders;
use cablegram_core::id::WebhookId;
use cablegram_core::signing::{Secret, SecretError};
use cablegram_core::status::DisabledReason;
use cablegram_store::webhooks::Config;
use chrono::Utc;
use serde_json::{Value, json};
use tokio::time::timeout;

use super::sealing::seal;
use crate::actions::text::check_text;
use crate::app::App;
use crate::error::{ApiError, ApiResult, Code, Fault, Location};

const MAX_RATE_LIMIT: u32 = 1_000_000;
/// A host that has not resolved by then is taken as one that does not resolve.
const LOOKUP_TIMEOUT: Duration = Duration::from_secs(3);

/// `None` leaves a field as it is or, on a new webhook, at its default.
#[derive(Default)]
pub struct WebhookChanges {
    pub url: Option<String>,
    /// `true` stands in place of a URL.
    pub pull: Option<bool>,
    pub events: Option<Vec<String>>,
    /// Types that `events` may hold although the catalog does not.
    pub uncataloged_events: &'static [&'static str],
    /// Replaces the secret at once, and ends any overlap.
    pub secret: Option<String>,
    pub description: Option<String>,
    pub enabled: Option<bool>,
    /// JSON. `{}` clears it.
    pub filter: Option<String>,
    pub headers: Option<BTreeMap<String, String>>,
    pub ordered: Option<bool>,
    pub rate_limit: Option<u32>,
    /// `false` restores an archived webhook.
    pub archived: Option<bool>,
}

/// Changes that have passed every rule, with the fields that needed parsing parsed.
pub(super) struct CheckedChanges {
    secret: Option<Secret>,
    url: Option<WebhookUrl>,
    filter: Option<Filter>,
    headers: Option<CustomHeaders>,
    given: WebhookChanges,
}

impl WebhookChanges {
    /// Clients rely on the order of the first three: secret, URL, events.
    pub(super) async fn check(mut self, app: &App) -> ApiResult<CheckedChanges> {
        let secret = self.secret.as_deref().map(parse_secret).transpose()?;
        let url = match &self.url {
            Some(_) if self.pull == Some(true) => {
                return Err(ApiError::bad_field("pull", "A pull webhook has no url"));
            }
            Some(url) => Some(check_url(app, url).await?),
            None => None,
        };
        if let Some(events) = &mut self.events {
            let mut seen = HashSet::new();
            events.retain(|entry| seen.insert(entry.clone()));
            check_events(app, events, self.uncataloged_events).await?;
        }
        check_text("description", self.description.as_deref().unwrap_or_default())?;
        let filter = self.filter.as_deref().map(Filter::parse_for_envelope).transpose();
        let filter = filter.map_err(|error| ApiError::bad_field("filter", error))?;
        let headers = self.headers.take().map(|it| CustomHeaders::parse(it, &app.settings.brand));
        let headers = headers.transpose().map_err(|error| ApiError::bad_field("headers", error))?;
        if self.rate_limit > Some(MAX_RATE_LIMIT) {
            return Err(ApiError::bad_field("rate_limit", "Is more than the limit of 1,000,000"));
        }
        Ok(CheckedChanges { secret, url, filter, headers, given: self })
    }
}

impl CheckedChanges {
    pub fn apply(&self, app: &App, id: WebhookId, config: &mut Config) -> ApiResult<()> {
        let given = &self.given;
        match (&self.url, given.pull) {
            (Some(url), _) => config.url = Some(url.as_str().to_owned()),
            (None, Some(true)) => config.url = None,
            (None, Some(false)) if config.url.is_none() => {
                let message = "Field required when pull is turned off";
                return Err(ApiError::invalid(Location::body("url"), Fault::Missing, message));
            }
            (None, _) => {}
        }
        if let Some(secret) = &self.secret {
            config.sealed_secret = seal(app, id, secret.expose().as_bytes())?;
            config.sealed_previous_secret = None;
        }
        if let Some(headers) = &self.headers {
            let sealed = (!headers.is_empty()).then(|| seal(app, id, &headers.to_bytes()));
            config.sealed_headers = sealed.transpose()?;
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
        config.ordered = given.ordered.unwrap_or(config.ordered);
        config.rate_limit = given.rate_limit.map_or(config.rate_limit, u32::cast_signed);
        Ok(())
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
            "headers": self.headers.as_ref().map(CustomHeaders::masked),
            "ordered": given.ordered,
            "rate_limit": given.rate_limit,
        })
    }
}

pub(super) fn parse_secret(text: &str) -> ApiResult<Secret> {
    Secret::parse(text).map_err(|error| match error {
        SecretError::TooShort => Code::WeakSecret.into(),
        SecretError::TooLong => ApiError::invalid(Location::body("secret"), Fault::TooLong, error),
    })
}

/// A host that does not resolve passes: the check before each attempt is the real guard.
async fn check_url(app: &App, text: &str) -> ApiResult<WebhookUrl> {
    let explain = |refusal| match refusal {
        Refusal::TooLong => ApiError::invalid(Location::body("url"), Fault::TooLong, refusal),
        _ => ApiError::from(Code::InvalidUrl).with_hint(refusal),
    };
    let url = WebhookUrl::parse(text).map_err(explain)?;
    let lookup = timeout(LOOKUP_TIMEOUT, app.resolver.addresses_of(&url)).await;
    let addresses = lookup.ok().and_then(Result::ok).unwrap_or_default();
    app.guard.judge(&url, &addresses).map_err(explain)?;
    Ok(url)
}

async fn check_events(app: &App, events: &[String], uncataloged: &[&str]) -> ApiResult<()> {
    let named = events.iter().map(String::as_str);
    let named = named.filter(|entry| !uncataloged.contains(entry));
    let checked = app.catalog.consult(|catalog| {
        let unknown: Vec<_> = named.clone().filter(|name| !catalog.admits(name)).collect();
        if unknown.is_empty() { Ok(()) } else { Err(catalog.unsupported(&unknown)) }
    });
    checked.await
}
