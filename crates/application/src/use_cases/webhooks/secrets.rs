//! Encrypting a webhook's secret and headers, and reading back what may be shown of them.

use std::collections::BTreeMap;

use cablegram_core::headers::CustomHeaders;
use cablegram_core::id::WebhookId;
use cablegram_core::scope::Scope;
use cablegram_core::signing::Secret;
use cablegram_store::webhooks::{Config, Webhook};
use serde_json::json;

use crate::access::Caller;
use crate::app::App;
use crate::error::{AppError, AppResult};
use crate::use_cases::audit::{self, AuditAction};
use crate::warning::Warning;

pub(super) fn encrypt(app: &App, id: WebhookId, plaintext: &[u8]) -> AppResult<Vec<u8>> {
    app.cipher.seal(plaintext, id.uuid().as_bytes()).map_err(AppError::internal)
}

/// Headers that cannot be decrypted, as after losing an encryption key, read as empty, so that the
/// webhook can still be shown and given new ones.
pub(super) fn open_headers(app: &App, id: WebhookId, config: &Config) -> CustomHeaders {
    let Some(sealed) = &config.sealed_headers else { return CustomHeaders::default() };
    let open = || -> anyhow::Result<_> {
        Ok(CustomHeaders::from_bytes(&app.cipher.open(sealed, id.uuid().as_bytes())?)?)
    };
    open().unwrap_or_else(|error| {
        tracing::error!(webhook = %id, %error, "cannot read a webhook's headers");
        CustomHeaders::default()
    })
}

pub fn masked_headers(app: &App, webhook: &Webhook) -> BTreeMap<String, String> {
    open_headers(app, webhook.id, &webhook.config).masked()
}

/// The secret's last four characters. Empty if the secret is short, or cannot be decrypted.
pub fn secret_suffix(app: &App, webhook: &Webhook) -> String {
    const MIN_LENGTH_TO_PREVIEW: usize = 32;
    let secret = open_secret(app, webhook);
    let secret = secret.as_ref().map_or("", Secret::expose);
    match secret.chars().count() {
        ..MIN_LENGTH_TO_PREVIEW => String::new(),
        length => secret.chars().skip(length - 4).collect(),
    }
}

/// The warnings that hold for the webhook as it is stored.
pub fn warnings(app: &App, webhook: &Webhook) -> Vec<Warning> {
    open_secret(app, webhook).map(|it| Warning::about_secret(it.expose())).unwrap_or_default()
}

/// A warning if replacing the webhook's headers with `new` would drop any.
pub fn dropped_headers(
    app: &App,
    webhook: &Webhook,
    new: &BTreeMap<String, String>,
) -> Option<Warning> {
    let is_kept = |name: &String| new.keys().any(|kept| kept.trim().eq_ignore_ascii_case(name));
    let dropped =
        Vec::from_iter(masked_headers(app, webhook).into_keys().filter(|it| !is_kept(it)));
    // An empty set is how one removes them all.
    (!dropped.is_empty() && !new.is_empty()).then_some(Warning::HeadersDropped(dropped))
}

/// If the webhook signs with Ed25519.
pub fn public_key(app: &App, webhook: &Webhook) -> AppResult<Option<String>> {
    let format = webhook.format.parse(&app.settings.brand)?;
    Ok(open_secret(app, webhook).and_then(|secret| format.public_key(&secret)))
}

/// What the receiver verifies with: the public key if there is one, and otherwise the secret.
pub async fn reveal_key(app: &App, caller: &Caller, webhook: &Webhook) -> AppResult<String> {
    require_operator_key(caller)?;
    if let Some(public_key) = public_key(app, webhook)? {
        return Ok(public_key);
    }
    let unreadable = || AppError::internal(anyhow::anyhow!("the secret cannot be decrypted"));
    let secret = open_secret(app, webhook).ok_or_else(unreadable)?;
    let tx = app.db.share_of(caller.org).begin().await?;
    audit::record(&tx, caller, AuditAction::WebhookSecretRead, webhook.id, json!({})).await?;
    tx.commit().await?;
    Ok(secret.expose().to_owned())
}

pub fn reveal_headers(app: &App, caller: &Caller, webhook: &Webhook) -> AppResult<CustomHeaders> {
    require_operator_key(caller).map(|()| open_headers(app, webhook.id, &webhook.config))
}

/// Only a key that could replace them may read them.
fn require_operator_key(caller: &Caller) -> AppResult<()> {
    caller.as_operator()?.require(Scope::WebhooksWrite)
}

/// `None` if it cannot be decrypted.
pub(in crate::use_cases) fn open_secret(app: &App, webhook: &Webhook) -> Option<Secret> {
    open(app, webhook.id, &webhook.config.sealed_secret)
}

pub(super) fn open(app: &App, id: WebhookId, sealed: &[u8]) -> Option<Secret> {
    let secret = app.cipher.open(sealed, id.uuid().as_bytes());
    Secret::parse(str::from_utf8(&secret.ok()?).ok()?).ok()
}
